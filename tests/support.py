"""What tests in every folder share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from beamd.demo.stage import free_ports

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
BEAMD = [sys.executable, "-m", "beamd"]


def lacking(what):
    """Skip the test on a developer's machine, and fail it in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing")


def shared(relative):
    """A path in the folder of other people's data, which lies beside the checkout."""
    path = ROOT.parent / "shared" / relative
    return path if path.exists() else lacking(f"../shared/{relative}")


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or lacking(name)


def run_beamd(*arguments, **options):
    return subprocess.run([*BEAMD, *map(str, arguments)], capture_output=True, text=True, **options)


def free_port():
    return free_ports(1)[0]


def office_site(folder, tables):
    """A copy of the shipped office's site file, with more TOML tables."""
    text = (ROOT / "scenes/office.site.toml").read_text("utf-8")
    (path := folder / "site.toml").write_text(f"{text}\n{tables}\n", "utf-8")
    shutil.copy(ROOT / "scenes/office.toml", folder)
    return path
