import numpy as np
import pytest
from numpy.testing import assert_allclose

from beamd.errors import InputError, InputWarning
from beamd.events import ObjectState
from beamd.scene.load import load_scene, shipped, site_scene
from beamd.scene.materials import Material
from beamd.scene.placement import first_surface
from beamd.site.model import load_site
from tests.scene import helpers as h
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("error")
SAMPLE = DATA / "formats" / "scene_v1.toml"
ROOM = "room.size_m = [6, 4, 3]\n"


@pytest.fixture(scope="module")
def sample():
    return load_scene(SAMPLE)


@pytest.fixture
def load(tmp_path):
    return lambda text, **options: load_scene(h.write(tmp_path / "room.toml", text), **options)


def test_one_line_makes_a_room(load):
    scene = load(ROOM)
    assert_allclose(scene.bounds_m, h.BOX_BOUNDS)
    assert (len(scene.triangles_m), h.area(scene.triangles_m)) == (12, h.BOX_AREA)


def test_doors_and_windows_are_cut_out_of_their_walls(sample):
    areas = {name: h.area(h.object_of(sample, name)) for name in sample.object_names}
    assert "ceiling" not in areas
    assert areas["south-wall"] == pytest.approx(18 - 2 - 2)
    assert areas["east-wall"] == pytest.approx(12 - 2.1)
    assert areas["screen"] + areas["hatch"] == pytest.approx(2 * 10**0.5)
    x, y, z = h.object_of(sample, "hatch").T
    assert_allclose(y - 21, (x - 11) / 3)
    assert (z.min(), z.max()) == (2, 2.5)


def test_movables(sample):
    hinged, sliding, trolley = sample.movables
    assert_allclose(h.bounds(hinged.placed(hinged.state)), [[11, 20, 1], [11, 21, 3]])
    assert_allclose(h.bounds(sliding.placed(ObjectState("sliding", 1))), [[14, 20.05, 1], [15, 20.05, 3]])
    assert_allclose(h.bounds(trolley.triangles_m), [[13.5, 21.5, 1], [14.5, 23.5, 2]])
    moved = trolley.placed(ObjectState("trolley", turn_deg=90, offset_m=(1, 0, 0)))
    assert_allclose(h.bounds(moved), [[14, 22, 1], [16, 23, 2]])
    assert h.area(moved) == pytest.approx(10)
    assert {sample.materials[index].itu_name for index in trolley.material_index} == {"metal"}


def test_materials_meshes_and_scatterers(sample):
    assert h.material_of(sample, "absorber") == Material("foam", 0.1, 1.2, 0.01, 0.1, 1, 0.3, 4, 0.05, 0.001)
    assert h.material_of(sample, "screen").thickness_m == 0.025
    assert_allclose(h.object_of(sample, "sign")[0], [[12, 22, 1], [12, 23, 1], [12, 22, 3]])
    assert [(s.name, s.position_m, s.cross_section_m2) for s in sample.scatterers] == [
        ("lamp", (13, 22, 3.5), 0.02)
    ]


def test_a_site_can_change_the_materials_of_a_scene():
    screen = h.material_of(load_scene(SAMPLE, materials={"stud": {"permittivity": 3.1}}), "screen")
    assert (screen.permittivity, screen.thickness_m) == (3.1, 0.025)


def test_overlapping_holes_and_holes_across_two_walls(load):
    scene = load("""
        walls = [{name = "a", from_m = [0, 0], to_m = [2, 0], height_m = 3, material = "wood"},
                 {name = "a", from_m = [4, 0], to_m = [2, 0], height_m = 3, material = "wood"}]
        openings = [{from_m = [1, 0], to_m = [3, 0], height_m = 2},
                    {from_m = [2.5, 0], to_m = [3.5, 0], bottom_m = 1, height_m = 1.5}]""")
    assert h.area(scene.triangles_m) == pytest.approx(12 - (4 + 1.5 - 0.5))


def test_two_files_may_give_one_name_to_different_materials(tmp_path, load):
    for name, thickness in (("a", 0.2), ("b", 0.3)):
        bsdf = f'<bsdf type="radio-material" id="wall"><float name="thickness" value="{thickness}"/></bsdf>'
        h.write(tmp_path / f"{name}.xml", h.mitsuba(f'<shape type="cube">{bsdf}</shape>'))
    scene = load('meshes = [{path = "a.xml"}, {path = "b.xml"}]')
    assert [material.thickness_m for material in scene.materials] == [0.2, 0.3]


def test_an_empty_scene_is_free_space(load):
    with pytest.warns(InputWarning, match="no surfaces"):
        assert load("version = 1").triangles_m.shape == (0, 3, 3)


DOOR = "from_m = [1, 0], to_m = [2, 0]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("version = 2", "version: should be 1"),
        ("room.size_m = [6000, 4000, 3000]", "room.size_m: .*in metres"),
        ("room.size_m = [6, 4, nan]", r"room.size_m\[3\]: should be a finite number"),
        (ROOM + "room.wall = 'brick'", "room.wall: unknown key; did you mean walls"),
        (ROOM + "room.walls = 'brik'", "room.walls: .*'brik'.*did you mean brick"),
        (ROOM + "[doors]", r"doors: is a list; write \[\[doors\]\]"),
        (ROOM + "doors = [{from_m = [1, 1], to_m = [2, 1]}]", r"doors\[1\]: lies in no wall"),
        (ROOM + "doors = [{from_m = [5, 0], to_m = [7, 0]}]", r"doors\[1\]: runs past the end"),
        (ROOM + f"windows = [{{{DOOR}, height_m = 120}}]", r"windows\[1\]: is higher than its wall"),
        (ROOM + f"doors = [{{{DOOR}, open = 1}}]", "needs swing_deg or slide_m"),
        (ROOM + f"doors = [{{{DOOR}, name = 'a/b', swing_deg = 9}}]", "MQTT topic"),
        (ROOM + "doors = [" + f"{{{DOOR}, name = 'a', swing_deg = 9}}," * 2 + "]", "already called 'a'"),
        (f"walls = [{{{DOOR}, material = 'wood'}}]", r"walls\[1\]: height_m is required"),
        ("boxes = [{from_m = [0,0,0], to_m = [1,1,1], material = 'x'}]", r"boxes\[1\].material: .*'x'"),
        (
            "panels = [{corners_m = [[0,0,0], [1,0,0], [1,1,0], [0,1,1]], material = 'wood'}]",
            "out of one plane",
        ),
        ("panels = [{corners_m = [[0,0,0], [1,0,0], [0,1,0], [1,1,0]], material = 'wood'}]", "in order"),
        ("meshes = [{path = 'gone.obj'}]", r"meshes\[1\]: .*gone.obj is missing"),
        ("meshes = [{path = 'room.toml'}]", "not a scene in a known format"),
        ("[scene]\n[array]", "this is a site file"),
    ],
)
def test_faults_name_the_file_the_key_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=f"room.toml: .*{message}"):
        load(text)


@pytest.mark.parametrize("name", ["office", "corridor"])
def test_shipped_scenes_are_closed_but_for_their_doors(name):
    site = load_site(shipped(f"{name}.site"))
    scene = site_scene(site)
    assert scene.movables
    directions = np.random.default_rng(0).normal(size=(100, 3))
    escaped = sum(first_surface(scene, site.array.position_m, direction) is None for direction in directions)
    assert escaped <= 1
