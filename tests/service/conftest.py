from types import SimpleNamespace

import pytest

from tests.processes import Client, Daemon, start_broker
from tests.service.peers import MockDriver


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """A broker, a daemon with the radial strategy, a mock driver and a client, shared by a module's tests."""
    folder = tmp_path_factory.mktemp("rig")
    tracking = {"strategy": "radial", "release_after_s": 1.5, "max_terminals": 50}
    with (
        start_broker(folder) as broker,
        Daemon(folder, broker.url, tracking=tracking, feeds=[{"format": "pozyx"}]) as daemon,
        MockDriver(daemon.endpoint) as driver,
        Client(broker, "beamd/aps/#") as client,
    ):
        daemon.wait_ready().wait_log(f"{daemon.endpoint} is ready")
        yield SimpleNamespace(broker=broker, daemon=daemon, driver=driver, client=client)
        assert "Traceback" not in daemon.log
