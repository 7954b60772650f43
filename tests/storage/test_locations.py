"""No way of writing a password gets it shown, or made part of a file's name."""

import socket
import traceback
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from spsa_tuner import InputError, Tuner, TunerError, open_storage

pieces = st.text("@/?#:&=%,[] ", max_size=3)
passwords = st.builds("{}hunter{}hunter{}".format, pieces, pieces, pieces)


def shown(storage):
    with pytest.raises(TunerError) as caught:
        open_storage(storage)
    return "".join(traceback.format_exception(caught.value))


@pytest.fixture(scope="module")
def closed_port():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield unheard.getsockname()[1]


@settings(max_examples=60)
@given(password=passwords)
@example(password="12/hunter")
@example(password="x@hunter/x")
@example(password="hunter%ff")
def test_a_url_s_password_is_in_no_error(closed_port, password):
    here = f"hostaddr=127.0.0.1&port={closed_port}"  # however the rest is read
    assert "hunter" not in shown(f"postgresql://me:{password}@127.0.0.1/runs?{here}")
    assert "hunter" not in shown(f"postgresql://127.0.0.1/runs?password={password}&{here}")


def test_a_plain_url_s_error_names_the_server_and_the_cause(closed_port):
    text = shown(f"postgresql://me:hun%40ter@127.0.0.1:{closed_port}/runs")
    assert f"PostgreSQL at 127.0.0.1:{closed_port}/runs is unavailable" in text
    assert "refused" in text


@pytest.mark.parametrize(
    "storage",
    [
        "host=127.0.0.1 password=hunter dbname=runs",
        "Host=127.0.0.1;Password=hunter",
        "postgresql:/me:hunter@127.0.0.1/runs",
        "postgresql+psycopg://me:hunter@127.0.0.1/runs",
        " postgresql://me:hunter@127.0.0.1/runs",
        "jdbc:postgresql://127.0.0.1/runs?password=hunter",
        "me:hunter@127.0.0.1",
        "me:hunter://x@127.0.0.1",
        Path("postgresql://me:hunter@127.0.0.1/runs"),
        b"postgresql://me:hunter@127.0.0.1/runs",
    ],
)
def test_what_was_meant_for_a_server_is_not_taken_for_a_file(storage, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="postgresql:// URL") as caught:
        open_storage(storage)
    assert "hunter" not in str(caught.value)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["kp=2 ki=3.db", "me@rig.db", "50% #1 Δp.db", "postgres.db"])
def test_an_odd_name_is_still_a_file(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Tuner([1.0], method="spsa", storage=name).close()
    assert list(tmp_path.iterdir()) == [tmp_path / name]
