import click
import numpy as np
import pytest
from click.testing import CliRunner

from beamd.cli.commands.check import command
from beamd.cli.scene_options import scene_options
from beamd.errors import InputError, InputWarning
from beamd.scene.load import shipped
from tests.scene import helpers as h
from tests.support import run_beamd

pytestmark = pytest.mark.filterwarnings("error")
Y_UP = h.BOX_CORNERS[:, [0, 2, 1]] * (1, 1, -1)


def site(folder, vertices=h.BOX_CORNERS, scene="", position="[1, 2, 1.5]"):
    h.write(folder / "concrete.obj", h.obj(vertices))
    array = f"[array]\nrows = 2\ncolumns = 8\nfrequency_hz = 60e9\nposition_m = {position}"
    return h.write(folder / "site.toml", f"[scene]\npath = 'concrete.obj'\n{scene}\n{array}")


def check(path):
    result = CliRunner().invoke(command, [str(path)], catch_exceptions=False)
    assert result.exit_code == 0
    return " ".join(result.output.split())


def test_the_summary():
    output = check(shipped("office.site"))
    for fact in (
        "8 × 6 × 3 m",
        "door (swings 90°; 0% open)",
        "144 elements, 60 GHz",
        "inside the scene",
        "glass 8.0 6 6.31",
    ):
        assert fact in output


def test_an_access_point_in_the_ceiling_is_inside(tmp_path):
    assert "inside the scene" in check(site(tmp_path, position="[1, 2, 3]"))


def test_a_y_up_export_gets_a_remedy_that_works(tmp_path):
    with pytest.warns(InputWarning, match='is outside the scene.*up = "y"'):
        assert "outside the scene" in check(site(tmp_path, Y_UP))
    assert "inside the scene" in check(site(tmp_path, Y_UP, 'up = "y"'))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vertices": h.BOX_CORNERS[:, [1, 2, 0]]}, "y looks more like its height"),
        (
            {"vertices": Y_UP + np.array([0, 0, 2]), "scene": "[tracking]\nfloor_m = 0"},
            "y looks more like its height",
        ),
        ({"vertices": h.BOX_CORNERS / 0.0254}, 'units = "in"'),
        ({"vertices": h.BOX_CORNERS - (0, 0, 1.2)}, "floor under the access point is at z = -1.20"),
        ({"scene": "units = 'mm'"}, "too small for a room"),
        ({"position": "[5.9, 2, 1.5]"}, "faces concrete, 0.10 m away"),
        ({"vertices": h.BOX_CORNERS / 5, "position": "[0.5, 0.4, 0.3]"}, "shut in by concrete"),
        ({"scene": "material = 'brick'"}, "1 to 40 GHz"),
        ({"scene": "[mqtt]\nusername = 'ap'\npassword_file = 'gone'"}, "gone: No such file"),
    ],
)
def test_likely_mistakes_get_a_warning(tmp_path, options, message):
    with pytest.warns(InputWarning, match=message):
        check(site(tmp_path, **options))


def test_a_declared_floor_is_believed(tmp_path):
    assert "inside the scene" in check(site(tmp_path, h.BOX_CORNERS - (0, 0, 1.2), "[tracking]\nfloor_m = 0"))


def test_a_scene_in_place_of_a_site_gets_the_remedy(tmp_path):
    with pytest.raises(InputError, match="beamd init --scene"):
        check(h.write(tmp_path / "room.obj", h.obj()))


def test_a_wrong_scene_gets_one_line_and_a_failing_exit(tmp_path):
    run = run_beamd("check", site(tmp_path, h.BOX_CORNERS * 1000))
    assert (run.returncode, run.stdout) == (78, "")
    (line,) = run.stderr.splitlines()
    assert "concrete.obj: measures 6000 × 4000 × 3000 m" in line


@pytest.mark.parametrize("table", ["materials", "scene.materials"])
def test_scene_options(tmp_path, table):
    scenes = []

    @click.command()
    @scene_options
    def read(read_scene):
        scenes.append(read_scene(h.write(tmp_path / "a.obj", h.obj(Y_UP * 100, head="usemtl foo"))))

    materials = h.write(tmp_path / "fitted.toml", f"[{table}.mine]\npermittivity = 4.5")
    options = ["--units=cm", "--up=y", "--map=foo=mine", f"--materials={materials}"]
    CliRunner().invoke(read, options, catch_exceptions=False)
    assert scenes[0].bounds_m.tolist() == h.BOX_BOUNDS
    assert scenes[0].materials[0].permittivity == 4.5
