"""The options of every command that reads a scene file."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from beamd.cli.option_types import FILE, LENGTH_UNIT

if TYPE_CHECKING:
    from beamd.scene.model import Scene

SceneReader = Callable[[str | Path], "Scene"]

_OPTIONS = (
    click.option("--units", type=LENGTH_UNIT, help="The scene file's unit."),
    click.option("--up", type=click.Choice(["x", "y", "z"]), help="The scene file's up axis."),
    click.option("--material", metavar="NAME", help="One material for every surface."),
    click.option(
        "--map", "mapped", metavar="NAME=MATERIAL", multiple=True, help="Replace a material, or an object's."
    ),
    click.option(
        "--materials",
        "materials_file",
        type=FILE,
        metavar="FILE",
        help="A TOML file whose [materials] or [scene.materials] change the scene's.",
    ),
    click.option("--skip-missing", is_flag=True, help="Leave out objects whose mesh file is missing."),
)


def scene_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options. The command gets them as one argument, `read_scene: SceneReader`."""

    @functools.wraps(command)
    def with_reader(*arguments: Any, **options: Any) -> None:
        names = ("units", "up", "material", "mapped", "materials_file", "skip_missing")
        reader = functools.partial(_read_scene, **{name: options.pop(name) for name in names})
        command(*arguments, read_scene=reader, **options)

    decorated: Callable[..., None] = with_reader
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def _read_scene(
    path: str | Path, mapped: tuple[str, ...], materials_file: Path | None, **options: Any
) -> "Scene":
    from beamd.scene.load import load_scene
    from beamd.site.scene import load_materials

    materials: dict[str, Any] = dict(load_materials(materials_file)) if materials_file else {}
    for pair in mapped:
        name, _, material = pair.rpartition("=")
        if not name or not material:
            raise click.BadParameter(f"{pair!r} should be NAME=MATERIAL", param_hint="--map")
        materials[name] = material
    return load_scene(path, materials=materials, **options)
