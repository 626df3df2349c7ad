"""Wavefront OBJ. Read here because trimesh fills in concave faces and drops names that no MTL file holds."""

import io
from array import array
from collections import defaultdict

import numpy as np

from beamd.errors import InputError
from beamd.scene.draft import Draft, Part
from beamd.scene.limits import MAX_OBJECTS, MAX_POLYGON_CORNERS, MAX_TRIANGLES, MAX_VERTICES, check_count
from beamd.scene.polygons import triangulate
from beamd.text import unicode_encoding

_MAX_LINE = 64 * MAX_POLYGON_CORNERS


def read_obj(content: bytes, name: str) -> Draft:
    """One part for each object and material. Faces outside any object are called `name`."""
    for start, limit, what in ((b"\nf ", MAX_TRIANGLES, "faces"), (b"\nv ", MAX_VERTICES, "vertices")):
        check_count(content.count(start), limit, what)
    check_count(content.count(b"\n"), 4 * MAX_VERTICES, "lines")
    coordinates = array("d")
    faces: dict[tuple[str, str | None], tuple[array[int], array[int]]]
    faces = defaultdict(lambda: (array("q"), array("q")))
    material, in_object, triangles, held = None, False, 0, ""
    text = io.TextIOWrapper(io.BytesIO(content), unicode_encoding(content), errors="replace")
    for number, line in enumerate(iter(lambda: text.readline(_MAX_LINE), ""), 1):
        line, held = held + line, ""
        if len(line) >= _MAX_LINE:
            raise InputError(f"line {number} is longer than the limit of {_MAX_LINE:,} characters")
        if line.endswith("\\\n") and line[0] in "vf":
            held = line[:-2] + " "
            continue
        try:
            match line.split():
                case ["v", *values]:
                    x, y, z = values[:3]
                    coordinates.extend((float(x), float(y), float(z)))
                case ["f", *_]:
                    corners = [int(word.partition("/")[0]) for word in line.partition("#")[0].split()[1:]]
                    counts, indices = faces[name, material]
                    counts.append(len(corners))
                    # Indices start at 1, and negative ones count back from the latest vertex.
                    indices.extend(i - 1 if i >= 0 else len(coordinates) // 3 + i for i in corners)
                    triangles += max(len(corners) - 2, 1)
                case ["o", *words] if words:
                    name, in_object = " ".join(words), True
                case ["g", *words] if words and not in_object:
                    name = " ".join(words)
                case ["usemtl", *words]:
                    material = " ".join(words) or None
        except (ValueError, OverflowError):
            raise InputError(f"line {number} is not understood: {line.strip()[:60]!r}") from None
        if triangles > MAX_TRIANGLES or len(faces) > MAX_OBJECTS or len(coordinates) > 3 * MAX_VERTICES:
            break
    check_count(triangles, MAX_TRIANGLES, "triangles")
    check_count(len(coordinates) // 3, MAX_VERTICES, "vertices")
    check_count(len(faces), MAX_OBJECTS, "objects")
    if not faces:
        raise InputError("has no faces")
    vertices = np.array(coordinates).reshape(-1, 3)
    return Draft([Part(*names, triangulate(vertices, *polygons)) for names, polygons in faces.items()])
