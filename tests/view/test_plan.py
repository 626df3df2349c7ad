import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

from beamd.cli.main import beamd
from beamd.errors import InputError, InputWarning
from beamd.events import ObjectState
from beamd.scene.load import load_scene, shipped
from beamd.view.plan import floor_plan, footprint
from tests.support import shared

AP_M = (0.2, 3.0, 2.4)


def sizes(plan):
    """By material: the length of its cut, and the area that it covers."""
    return {
        layer.name: (
            sum(shapely.LineString(line).length for line in layer.walls),
            sum(
                shapely.Polygon(ring).area * (1 if shapely.LinearRing(ring).is_ccw else -1)
                for ring in layer.areas
            ),
        )
        for layer in plan.layers
    }


def quartered(scene):
    a, b, c = scene.triangles_m.transpose(1, 0, 2)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    parts = [np.stack(corners, axis=1) for corners in ((a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, ca, bc))]
    indices = {name: np.tile(getattr(scene, name), 4) for name in ("material_index", "object_index")}
    return replace(scene, triangles_m=np.concatenate(parts), **indices)


@pytest.mark.parametrize("shift_m", [(0, 0, 0), (5e5, 5e6, 40)])
@pytest.mark.parametrize("splits", [0, 2])
def test_the_office_is_drawn_as_it_was_written_without_its_ceiling(shift_m, splits):
    scene = load_scene(shipped("office"))
    for _ in range(splits):
        scene = quartered(scene)
    plan = floor_plan(replace(scene, triangles_m=scene.triangles_m + shift_m), tuple(np.add(AP_M, shift_m)))
    expected = {
        "concrete": (2 * (8 + 6) - 5 - 0.9, 0),  # less the window and the door
        "glass": (5, 0),
        "metal": (3.6 + 2 * (0.48 + 3.4), 0.48 * 3.4 + 0.5 * 0.6),
        "chipboard": (2 * (0.38 + 1.4), 0.38 * 1.4),
        "wood": (0, 2 * 1.8 * 0.8),
    }
    assert sizes(plan) == {name: pytest.approx(size, abs=0.08) for name, size in expected.items()}
    assert plan.floor_m == shift_m[2] and len(json.dumps(plan.for_browser())) < 3000
    assert len({layer.look[1:] for layer in plan.layers}) == len(plan.layers)  # told apart without colour


def test_a_low_ceiling_and_the_storeys_around_hide_nothing():
    scene = load_scene(shipped("office"))
    low = scene.triangles_m * (1, 1, 0.72)
    indices = {name: np.tile(getattr(scene, name), 3) for name in ("material_index", "object_index")}
    storeys = replace(
        scene, triangles_m=np.concatenate([low + np.array([0, 0, 2.5 * n]) for n in range(3)]), **indices
    )
    plan = floor_plan(storeys, (0.2, 3, 4.5))
    assert plan.floor_m == pytest.approx(2.5) and sum(area for _, area in sizes(plan).values()) < 6


def test_a_door_is_drawn_where_it_stands():
    [door] = load_scene(shipped("office")).movables
    assert sorted(footprint(door).tolist()) == [[6.7, 0], [7.6, 0]]
    assert footprint(door, ObjectState("door", 1)).max(axis=0) == pytest.approx([7.6, 0.9])


@pytest.mark.parametrize("kept", [0, 1])
def test_free_space_and_a_lone_plate_have_a_plan(kept):
    scene = load_scene(shipped("office"))
    part = replace(
        scene, triangles_m=scene.triangles_m[-kept:][:kept], material_index=scene.material_index[:kept]
    )
    assert (np.ptp(floor_plan(part, AP_M).bounds_m, axis=0) >= 2).all()


def test_a_large_scene_makes_a_small_plan():
    with pytest.warns(InputWarning):
        scene = load_scene(shared("data/scenes/factory/static_scene_sionna.xml"), skip_missing=True)
    plan = floor_plan(scene, (-4, 0, 2.6))
    assert len(json.dumps(plan.for_browser())) < 100_000
    assert 10 < sum(area for _, area in sizes(plan).values()) < 45  # of 90 m²


def invoke(*arguments):
    result = CliRunner().invoke(beamd, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_check_draws_names_as_text(tmp_path):
    name = "$^<b>&_$"
    scene = shipped("office").read_text().replace('"chipboard"', f'"{name}"')
    (tmp_path / "office.toml").write_text(
        f'{scene}\n[materials."{name}"]\npermittivity = 2\nconductivity = 0.1\nthickness_m = 0.02\n'
    )
    (site := tmp_path / "site.toml").write_text(shipped("office.site").read_text())
    invoke("check", site, "--plot", tmp_path / "plan.svg")
    assert ElementTree.parse(tmp_path / "plan.svg").getroot().tag.endswith("svg")
    assert "$^&lt;b&gt;&amp; $" in (tmp_path / "plan.svg").read_text()
    with pytest.raises(InputError, match=r"must end in \.png"):
        invoke("check", site, "--plot", tmp_path / "plan.txt")


def test_trace_draws_its_paths_and_says_what_it_left_out(tmp_path):
    places = [f"--at={x},3,1" for x in (2, 3, 4, 5, 6, 7.7, 7)]  # the sixth is inside the cabinets
    with pytest.warns(InputWarning, match="first 6 of 7"):
        invoke(
            "trace",
            shipped("office"),
            "--ap=0.2,3,2.4",
            "--frequency=60e9",
            "--top=2",
            *places,
            "--plot",
            tmp_path / "paths.svg",
        )
    picture = (tmp_path / "paths.svg").read_text()
    assert "1: −75.2 dB" in picture and "6: no path" in picture  # free space over 2.28 m
