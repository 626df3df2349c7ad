"""`beamd init`."""

import os
import shlex
from pathlib import Path

import click

from beamd.errors import InputError
from beamd.text import toml_string


@click.command("init")
@click.argument("name", metavar="[SITE]", type=click.Path(), default="site.toml")
@click.option(
    "--scene",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Your own room. Without it, an office to edit is written beside SITE.",
)
def command(name: str, scene: Path | None) -> None:
    """Write a commented site file. No file is ever overwritten."""
    from importlib.resources import files

    from beamd.scene.load import shipped

    site = Path(name)
    if site.is_dir() or name.endswith(os.sep):
        site /= "site.toml"
    room = scene or site.with_name(f"{site.stem.removesuffix('.site')}.room.toml")
    named = os.path.relpath(room.parent.resolve() / room.name, site.parent.resolve())
    if scene and scene.is_absolute() and Path(named).parts[0] == "..":
        named = str(scene)  # so that the site file can be moved, as to /etc/beamd
    template = files("beamd.site").joinpath("template.toml").read_text(encoding="utf-8")
    texts = {site: template.replace('"room.toml"', toml_string(named), 1)}
    if scene is None:
        texts[room] = shipped("office.toml").read_text(encoding="utf-8")
    _create(texts)
    click.echo(f"Wrote {' and '.join(map(str, texts))}.")
    click.echo(f"Describe your room and array there, then run: beamd check {shlex.quote(str(site))}")


def _create(texts: dict[Path, str]) -> None:
    """Write all of these new files, or none."""
    created: list[Path] = []
    for path, text in texts.items():
        try:
            if not path.parent.exists():
                path.parent.mkdir(parents=True)
            with path.open("x", encoding="utf-8") as file:
                created.append(path)
                file.write(text)
        except OSError as error:
            cause = error.strerror
            if isinstance(error, FileExistsError):
                cause = f"exists already; {'use it with --scene, or ' if created else ''}choose another name"
            for each in created:
                each.unlink()
            raise InputError(f"{path}: {cause}") from None
