PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-clients lint docs

demo: .venv/has-demo
	@$(BIN)/spsa-tuner demo

test: .venv/has-test
	$(BIN)/pytest -n auto --maxprocesses 4 $(PYTEST_FLAGS)

# Builds the C++ and Node clients, so it needs their toolchains; see clients/.
test-clients: .venv/has-test
	$(BIN)/pytest -m clients

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports --no-cache
	$(BIN)/python protos/generate.py --check

# The manual, in build/site. A broken link or anchor fails it.
docs: .venv/has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# One stamp for each extra, renewed when the dependencies change.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
