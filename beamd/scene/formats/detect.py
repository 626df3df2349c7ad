"""Choosing a reader."""

from pathlib import Path

from beamd.errors import InputError
from beamd.scene.draft import Draft, Part
from beamd.scene.formats.mitsuba import read_mitsuba
from beamd.scene.formats.obj import read_obj
from beamd.scene.formats.ply import read_ply
from beamd.scene.formats.xml import parse_xml
from beamd.scene.limits import read_file
from beamd.text import unicode_encoding


def read_exported(path: Path, skip_missing: bool) -> Draft:
    """A file from another program. Content comes before the suffix: NIST's AMF files end in .xml."""
    content, suffix = read_file(path), path.suffix.lower()
    head = content[:1024].decode(unicode_encoding(content), "replace").lstrip()
    if not content:
        raise InputError("is empty")
    if head.startswith("ply") and suffix != ".stl":
        return Draft([Part(path.stem, None, read_ply(content))])
    if suffix == ".obj":
        return read_obj(content, path.stem)
    if head.startswith("<") or suffix in (".xml", ".amf"):
        root = parse_xml(content)
        if root.tag == "scene":
            return read_mitsuba(root, path, skip_missing)
        raise InputError(f"starts with <{root.tag}>, not Mitsuba's <scene> or AMF's <amf>")
    raise InputError("not a scene in a known format: TOML, Mitsuba XML, OBJ, PLY, STL, glTF or AMF")
