"""Input past a limit is refused by a process that has little memory and time."""

import json
import os
import struct
import subprocess
import sys

import pytest

from tests.scene import helpers as h

CAPPED_LOADER = """
import json, resource, sys
import beamd
from beamd.scene.load import load_scene

resource.setrlimit(resource.RLIMIT_DATA, (400 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        load_scene(path, material="metal")
        print(json.dumps("loaded"))
    except (beamd.InputError, MemoryError) as error:
        print(json.dumps(repr(error)))
"""

ENTITIES = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
GROUPS = "".join(
    f'<shape type="shapegroup" id="g{i + 1}">'
    + f'<shape type="instance"><ref id="g{i}"/></shape>' * 10
    + "</shape>"
    for i in range(9)
)
CONSTELLATIONS = "".join(
    f'<constellation id="{i + 1}">' + f'<instance objectid="{i}"/>' * 10 + "</constellation>"
    for i in range(9)
)
HUGE_ACCESSOR = {"componentType": 5126, "count": 4 * 10**9, "type": "VEC3"}
DOUBLING = "".join(f'<default name="v{i + 1}" value="$v{i}$v{i}"/>' for i in range(9))

CASES = {
    "laughs.xml": (f'<!DOCTYPE scene [<!ENTITY e0 "ha">{ENTITIES}]><scene id="&e9;"/>', "never expanded"),
    "external.xml": ('<!DOCTYPE amf [<!ENTITY e SYSTEM "grid.obj">]><amf>&e;</amf>', "never expanded"),
    "deep.xml": (h.mitsuba("<bsdf>" * 10**5 + "</bsdf>" * 10**5), "limit of 64 levels"),
    "wide.xml": (h.mitsuba("<a/>" * 500_000), "XML elements, over the limit"),
    "cycle.xml": (h.mitsuba('<include filename="cycle.xml"/>'), "includes itself"),
    "includes.xml": (h.mitsuba('<include filename="level0.xml"/>'), "includes, over the limit"),
    "variables.xml": (
        h.mitsuba(f'<default name="v0" value="{"a" * 99}"/>{DOUBLING}'),
        "characters in one value",
    ),
    "instances.xml": (
        h.mitsuba(f'<shape type="cube" id="g0"/>{GROUPS}<shape type="instance"><ref id="g9"/></shape>'),
        "objects, over the limit",
    ),
    "repeats.xml": (
        h.mitsuba('<shape type="obj"><string name="filename" value="grid.obj"/></shape>' * 2000),
        "triangles, over the limit",
    ),
    "repeats.toml": ("[[meshes]]\npath = 'grid.obj'\n" * 2000, "triangles, over the limit"),
    "deep.toml": ("a = " + "[" * 10**4 + "]" * 10**4, "nested too deeply"),
    "instances.amf": (h.amf(extra=CONSTELLATIONS), "objects, over the limit"),
    "billions.ply": (h.ply(order="<").replace(b"vertex 8", b"vertex 4000000000"), "over the limit"),
    "millions.ply": (h.ply().replace(b"face 12", b"face 1999999"), "cut short"),
    "billions.stl": (bytes(80) + struct.pack("<I", 4 * 10**9) + bytes(50), "promises 4,000,000,000"),
    "billions.glb": (h.glb(accessors=[HUGE_ACCESSOR, HUGE_ACCESSOR]), "over the limit"),
    "instances.glb": (
        h.glb(nodes=[*({"children": [i + 1] * 10} for i in range(9)), {"mesh": 0}]),
        "over the limit",
    ),
    "cycle.glb": (h.glb(nodes=[{"children": [0]}]), "contains itself"),
    "deep.gltf": ("[" * 10**5, "not valid glTF"),
    "faces.obj": ("v 0 0 0\n" + "f 1 1 1\n" * 2_000_001, "faces, over the limit"),
    "corners.obj": (h.obj(faces=[[0, 1, 2] * 1000]), "corners in one face"),
    "large.ply": (None, "limit of 256 MiB"),
    "pipe.obj": (None, "not a regular file"),
}


def test_every_limit(tmp_path):
    for name, (content, _) in CASES.items():
        if content:
            h.write(tmp_path / name, content)
    h.write(tmp_path / "grid.obj", h.obj(faces=h.BOX_FACES * 100))
    for level in range(9):
        h.write(tmp_path / f"level{level}.xml", h.mitsuba(f'<include filename="level{level + 1}.xml"/>' * 10))
    h.write(tmp_path / "level9.xml", h.mitsuba(""))
    os.truncate(h.write(tmp_path / "large.ply", h.ply()), 2**32)
    os.mkfifo(tmp_path / "pipe.obj")

    command = [sys.executable, "-c", CAPPED_LOADER, *(tmp_path / name for name in CASES)]
    run = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    )
    assert run.returncode == 0, run.stderr
    for (name, (_, expected)), line in zip(CASES.items(), run.stdout.splitlines(), strict=True):
        if name not in line or expected not in line:
            pytest.fail(f"{name}: {json.loads(line)}")
