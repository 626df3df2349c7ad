import pytest

from tests.drivers.sites import LAPTOP, PHONE
from tests.drivers.stand_ins import Phaser, Router
from tests.support import lacking


@pytest.fixture
def router():
    with Router(LAPTOP, PHONE) as router:
        yield router


@pytest.fixture
def phaser():
    try:
        import adi  # noqa: F401
    except (ImportError, OSError, AttributeError, TypeError):
        lacking("pyadi-iio with libiio")
    with Phaser() as phaser:
        yield phaser
