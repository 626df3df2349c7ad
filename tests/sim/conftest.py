import pytest

from beamd.scene.load import site_scene
from beamd.site.model import load_site
from tests.support import DATA

SITE = DATA / "walks" / "office" / "site.toml"


@pytest.fixture(scope="session")
def site():
    return load_site(SITE)


@pytest.fixture(scope="session")
def scene(site):
    return site_scene(site)
