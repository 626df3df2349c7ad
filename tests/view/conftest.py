import contextlib
from urllib.parse import urlsplit

import pytest

from tests.processes import Client, Daemon, start_broker
from tests.support import program

PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    program("chromium")
    from playwright.sync_api import expect

    from benchmarks.browser import chromium

    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """It fails the test on an error in the console, or on a request that leaves loopback."""
    faults, addresses = [], []
    # So low that the plan keeps its least height, and stays put when the text below it wraps.
    with contextlib.closing(browser.new_context(viewport={"width": 1280, "height": 640})) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: addresses.append(request.url))
        page.on("websocket", lambda socket: addresses.append(socket.url))
        page.faults, page.addresses = faults, addresses
        yield page
    assert not faults
    assert {urlsplit(address).hostname for address in addresses} <= {"127.0.0.1", None}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A daemon outside the demo, and a client of its broker."""
    folder = tmp_path_factory.mktemp("served")
    with (
        start_broker(folder) as broker,
        Daemon(folder, broker.url, tracking={"release_after_s": 3600}).wait_ready() as daemon,
        Client(broker) as client,
    ):
        yield daemon, client
