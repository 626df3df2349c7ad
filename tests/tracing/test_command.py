import json
import os
import shlex
import subprocess
import sys

import pytest

from tests.support import BEAMD, DATA, run_beamd, shared
from tests.tracing.rooms import friis_db

SHOEBOX = [DATA / "rooms/shoebox/scene.xml", "--ap=1,1,2", "--frequency", "29e9"]


@pytest.mark.parametrize(
    "folder",
    [
        *(f"rooms/{name}" for name in ("shoebox", "office", "suite", "open_plan", "hall")),
        *(f"nist/{name}" for name in ("ConferenceRoom", "DataCenter", "L-Room", "LivingRoom")),
    ],
)
def test_reference_paths(folder):
    command = [sys.executable, shared("reference/check_paths.py"), shared(f"reference/{folder}")]
    run = subprocess.run(
        command, env={**os.environ, "BEAMD": shlex.join(BEAMD)}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr


def test_options_reach_the_tracer():
    options = [
        "--at=2,1,2",
        "--top=3",
        "--max-reflections=1",
        "--oxygen",
        "--ap-antenna=horn,gain_dbi=20",
        "--range-db=99",
    ]
    run = run_beamd("trace", *SHOEBOX, *options, "--json")
    paths = json.loads(run.stdout)["paths"]
    assert [path["interactions"] for path in paths] == ["", "R", "R"]
    assert paths[0]["gain_db"] == pytest.approx(friis_db(1, 29e9) + 20)


def test_the_table_names_what_each_path_touches():
    lines = run_beamd("trace", *SHOEBOX, "--at=2,1,2", "--top=2").stdout.splitlines()
    assert lines[0] == "At 2, 1, 2: 2 paths"
    assert lines[2].endswith("direct")
    assert "concrete" in lines[3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--positions"),
        (["--at=1,2"], "three numbers"),
        (["--at=1,1,1", "--ap-antenna=patern=horn"], "did you mean pattern"),
    ],
)
def test_bad_options(options, message):
    run = run_beamd("trace", *SHOEBOX, *options)
    assert run.returncode
    assert message in run.stderr
    assert "Traceback" not in run.stderr
