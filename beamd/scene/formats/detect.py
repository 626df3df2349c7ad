"""Choosing a reader."""

from pathlib import Path

from beamd.errors import InputError
from beamd.scene.draft import Draft, Part
from beamd.scene.formats.amf import read_amf, unzip_amf
from beamd.scene.formats.gltf import read_gltf
from beamd.scene.formats.mitsuba import read_mitsuba
from beamd.scene.formats.obj import read_obj
from beamd.scene.formats.ply import read_ply
from beamd.scene.formats.stl import read_stl
from beamd.scene.formats.xml import parse_xml
from beamd.scene.limits import read_file
from beamd.text import unicode_encoding

_EXPORT = "export the model as glTF or OBJ, which keep the names of its materials"


def read_exported(path: Path, skip_missing: bool) -> Draft:
    """A file from another program. Content comes before the suffix: NIST's AMF files end in .xml."""
    content, suffix = read_file(path), path.suffix.lower()
    head = content[:1024].decode(unicode_encoding(content), "replace").lstrip()
    if not content:
        raise InputError("is empty")
    if suffix == ".ply" or head.startswith(("ply\n", "ply\r")):
        return Draft([Part(path.stem, None, read_ply(content, path.name))])
    if suffix == ".obj":
        return read_obj(content, path.stem)
    if suffix == ".stl":
        return read_stl(content, path.stem)
    if suffix in (".gltf", ".glb") or head.startswith("glTF"):
        return read_gltf(content, path)
    if suffix == ".amf" and content.startswith(b"PK"):
        content = unzip_amf(content)
    if head.startswith("<") or suffix in (".xml", ".amf"):
        root = parse_xml(content)
        if root.tag == "scene":
            return read_mitsuba(root, path, skip_missing)
        if root.tag == "amf":
            return read_amf(root)
        raise InputError(f"starts with <{root.tag}>, not Mitsuba's <scene> or AMF's <amf>; {_EXPORT}")
    raise InputError(f"not a scene in a known format; {_EXPORT}")
