"""What users stored with a release still opens. The scene and the recording are read in their own folders' tests."""

import tomllib
from pathlib import Path

import numpy as np

import beamd
from beamd.antenna.tables import read_calibration
from tests.support import DATA

SAMPLES = DATA / "formats"


def assert_holds(loaded, written, key=""):
    if isinstance(written, dict):
        for name, value in written.items():
            assert_holds(
                loaded[name] if isinstance(loaded, dict) else getattr(loaded, name), value, f"{key}.{name}"
            )
    elif isinstance(written, list):
        for one, other in zip(loaded, written, strict=True):
            assert_holds(one, other, key)
    elif isinstance(loaded, Path):
        assert loaded == SAMPLES / written, key
    else:
        assert getattr(loaded, "name", loaded) == written, key


def test_a_version_1_site_file_opens_whole():
    file = SAMPLES / "site_v1.toml"
    assert_holds(beamd.load_site(file), tomllib.loads(file.read_text()))


def test_a_version_1_calibration_opens_whole():
    np.testing.assert_allclose(
        read_calibration(SAMPLES / "calibration_v1.csv", 4), [1, 0.5j, -2, -1j], atol=1e-5
    )
