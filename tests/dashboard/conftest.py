import pytest
import trustme
from playwright.sync_api import expect, sync_playwright

from spsa_tuner import open_storage
from spsa_tuner.dashboard.server import Dashboard
from spsa_tuner.service.access import Access
from spsa_tuner.service.addresses import Address
from tests.machine import require

expect.set_options(timeout=30_000)


@pytest.fixture
def studies(tmp_path):
    with open_storage(tmp_path / "runs.db") as studies:
        yield studies


@pytest.fixture
def dashboard(studies, tmp_path):
    with Dashboard(tmp_path / "runs.db", Address("127.0.0.1", 0), Access()) as dashboard:
        yield dashboard


@pytest.fixture
def authority():
    return trustme.CA()


@pytest.fixture
def pem(authority, tmp_path):
    """A key and its certificate for 127.0.0.1, in one file."""
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    return tmp_path / "pem"


@pytest.fixture(scope="module")  # Playwright runs an event loop, which must not outlive its tests
def browser():
    chromium = require("chromium")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        with playwright.chromium.launch(executable_path=chromium, args=flags) as browser:
            yield browser


@pytest.fixture
def page(browser):
    """A tab that fails its test if a script breaks, a dialog opens or the page's policy objects."""
    with browser.new_context(ignore_https_errors=True) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: faults.append(dialog.dismiss() or dialog.message))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        yield page
    assert faults == []
