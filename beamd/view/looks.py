"""How materials are drawn. Each family has its own kind of line, so that colour is never the only clue."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from beamd.scene.materials import Material, plain_name

_CONDUCTOR_S_PER_M = 1e4


class Look(NamedTuple):
    colour: str  # a middle tone, which shows on light and on dark
    width_px: float
    dashes_px: tuple[float, ...] = ()


_MASONRY = Look("#79818c", 5.0)
_BOARD = Look("#a0a7b0", 2.5)
_WOOD = Look("#b58d57", 1.5)
_METAL = Look("#8c7fc4", 3.5, (1.5, 1.5))
_GLASS = Look("#4aaed0", 3.0, (9, 3))
_OTHER = Look("#7fa07a", 2.0, (6, 2, 2, 2))
_SPARE_COLOURS = ("#c77fa0", "#5fa8a0", "#7f97cf", "#c9a23f", "#8fae5a")
# By a word of the material's name; the first that fits is taken.
_LOOKS = {
    "metal": _METAL,
    "glass": _GLASS,
    "brick": _MASONRY._replace(colour="#ab7563", dashes_px=(14, 1.5)),
    "concrete": _MASONRY,
    "marble": _MASONRY._replace(colour="#9a9488", width_px=3.5),
    "chipboard": _WOOD._replace(colour="#a39a55", dashes_px=(5, 2)),
    "cardboard": _WOOD._replace(colour="#c08c74", dashes_px=(2, 2)),
    "wood": _WOOD,
    "board": _BOARD,
    "wall": _BOARD,
}


def looks_of(materials: Iterable[Material]) -> list[Look]:
    """Materials of one family keep its kind of line, and take other colours."""
    looks: list[Look] = []
    spare = itertools.cycle(_SPARE_COLOURS)
    for look in map(_family, materials):
        looks.append(look._replace(colour=next(spare)) if look in looks else look)
    return looks


def _family(material: Material) -> Look:
    if material.conductivity > _CONDUCTOR_S_PER_M:
        return _METAL
    name = f"{plain_name(material.name)} {material.itu_name}"
    return next((look for word, look in _LOOKS.items() if word in name), _OTHER)


def spoken(name: str) -> str:
    """A material's or object's name without what exporters add: `mesh-ceiling_board` is `ceiling board`."""
    return plain_name(name).removeprefix("mesh_").removeprefix("merged_").replace("_", " ") or name
