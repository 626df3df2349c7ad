"""Turning the material names of a file into materials, through the user's map."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from beamd.errors import InputError
from beamd.scene.draft import Part
from beamd.scene.materials import ITU_MATERIALS, SIONNA_THICKNESS_M, Material, itu_material, plain_name
from beamd.site.scene import MaterialSettings


class Palette:
    """The ITU materials, under those that a file defines, under the user's entries."""

    def __init__(self, defined: Mapping[str, Material], entries: Mapping[str, MaterialSettings]) -> None:
        self._defined = defined
        self._entries = entries
        self._folded_keys = {_folded(key): key for key in entries}
        self._used: set[str] = set()

    def find(self, name: str) -> Material | None:
        return self._find(name, ())

    def assign(self, parts: Sequence[Part]) -> list[Material | None]:
        """Each part's material. A part that names none may itself be named after an ITU material."""
        found = {name: self.find(name) for name in dict.fromkeys(part.material for part in parts) if name}
        # An entry that names a material does not also apply to an object that happens to share the name.
        material_keys = {self._key(name) for name in found}
        materials = []
        for part in parts:
            material = found[part.material] if part.material else itu_material(part.name)
            key = self._key(part.name)
            if key is not None and (key not in material_keys or not part.material):
                material = self._apply(key, key, material, ())
            elif material and not part.material:
                material = replace(material, name=part.name)
            materials.append(material)
        return materials

    def unused_entries(self) -> list[str]:
        return [key for key in self._entries if key not in self._used]

    def choices(self, wrong_name: str) -> str:
        names = list(dict.fromkeys([*self._entries, *self._defined, *ITU_MATERIALS]))
        close = difflib.get_close_matches(plain_name(wrong_name), names, n=1, cutoff=0.75)
        listed = ", ".join(names if len(names) < 50 else ITU_MATERIALS)
        return (f"did you mean {close[0]}? " if close else "") + f"the choices are {listed}"

    def _key(self, name: str) -> str | None:
        """The key of the entry that applies to a name."""
        spellings = (name, name.removeprefix("mat-"), name.removeprefix("mesh-"), plain_name(name))
        exact = (key for key in spellings if key in self._entries)
        loose = (self._folded_keys.get(_folded(spelling)) for spelling in spellings)
        return next(exact, None) or next(filter(None, loose), None)

    def _find(self, name: str, visiting: tuple[str, ...]) -> Material | None:
        own = self._defined.get(name) or itu_material(name)
        own = own and replace(own, name=name)
        key = self._key(name)
        # Within an entry its own name means the material beneath it, so bases cannot form a loop.
        if key is None or key in visiting:
            return own
        return self._apply(name, key, own, visiting)

    def _apply(self, name: str, key: str, own: Material | None, visiting: tuple[str, ...]) -> Material:
        if len(visiting) > 32:
            raise InputError(f"materials.{key}.base: more than 32 materials are based on one another")
        self._used.add(key)
        entry = self._entries[key]
        if entry.base is not None:
            own = self._find(entry.base, (*visiting, key))
            if own is None:
                raise InputError(
                    f"materials.{key}: unknown material {entry.base!r}; {self.choices(entry.base)}"
                )
        if own is None:
            if entry.permittivity is None:
                raise InputError(f"materials.{key}: needs a base or a permittivity")
            own = Material(name, SIONNA_THICKNESS_M, entry.permittivity, 0.0)
        return replace(_changed(own, entry), name=name)


def _folded(name: str) -> str:
    return name.casefold().replace(" ", "_").replace("-", "_")


def _changed(material: Material, entry: MaterialSettings) -> Material:
    changes = entry.model_dump(exclude_none=True, exclude={"base"})
    # A value that the user gives holds at every frequency, unless it comes with its own exponent.
    for constant in ("permittivity", "conductivity"):
        if constant in changes:
            changes.setdefault(f"{constant}_exponent", 0.0)
    if "permittivity" in changes and "conductivity" in changes:
        changes["itu_name"] = None
    return replace(material, **changes)
