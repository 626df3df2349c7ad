"""glTF 2, as .gltf or .glb. trimesh decodes the meshes, once their sizes have been checked."""

import io
import json
import math
import struct
from itertools import islice
from pathlib import Path
from typing import Any, cast
from urllib.parse import unquote

import numpy as np

from beamd.errors import InputError
from beamd.scene.draft import Draft, Part
from beamd.scene.geometry import affine, rotation
from beamd.scene.instances import Node, placed_parts
from beamd.scene.limits import (
    MAX_MESH_BYTES,
    MAX_OBJECTS,
    MAX_TRIANGLES,
    MAX_VERTICES,
    check_count,
    read_file,
)
from beamd.scene.polygons import triangulate
from beamd.units import Floats

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_MAX_JSON_VALUES = 4_000_000
_UNREAD_EXTENSIONS = ("draco", "meshopt", "gpu_instancing")


def read_gltf(content: bytes, path: Path) -> Draft:
    try:
        document, buffers = _unpack(content, path.parent)
        return Draft(_parts(document, _decode(document, buffers)), up="y")
    except InputError:
        raise
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        AssertionError,
        RecursionError,
        struct.error,
    ) as error:
        raise InputError(f"not valid glTF 2 ({type(error).__name__}: {error!s:.100})") from None


def _unpack(content: bytes, folder: Path) -> tuple[Any, dict[str, bytes]]:
    """The JSON document, and by URI each buffer that it does not itself hold."""
    binary = b""
    if content.startswith(b"glTF"):
        end = 20 + struct.unpack_from("<I", content, 12)[0]
        content, binary = content[20:end], content[end + 8 :]
    check_count(sum(map(content.count, (b",", b"[", b"{"))), _MAX_JSON_VALUES, "JSON values")
    document = json.loads(content)
    if str(document.get("asset", {}).get("version", 2)).startswith("1"):
        raise InputError("is glTF 1; export it again as glTF 2")
    for extension in document.get("extensionsUsed", ()):
        if any(word in extension for word in _UNREAD_EXTENSIONS):
            raise InputError(f"uses {extension}; export it again without compression or GPU instances")
    buffers = {}
    for buffer in document.get("buffers", ()):
        uri = buffer.setdefault("uri", "")
        if "://" in uri[:20]:
            raise InputError(f"its buffer {uri:.80} is not a local file")
        if not uri.startswith("data:") and uri not in buffers:
            buffers[uri] = read_file(folder / unquote(uri)) if uri else binary
            check_count(sum(map(len, buffers.values())), MAX_MESH_BYTES, "bytes of buffers")
    return document, buffers


def _surfaces(mesh: Any) -> list[Any]:
    placed = (item for item in mesh["primitives"] if "POSITION" in item["attributes"])
    return [item for item in placed if item.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN)]


def _decode(document: Any, buffers: dict[str, bytes]) -> list[list[Floats]]:
    """The triangles of each surface of each mesh."""
    meshes = [_surfaces(mesh) for mesh in document.get("meshes", ())]
    surfaces = [surface for mesh in meshes for surface in mesh]
    check_count(len(surfaces), MAX_OBJECTS, "objects")
    if not surfaces:
        return [[] for _ in meshes]

    bare = io.BytesIO(json.dumps(_geometry_only(document, surfaces)).encode())

    from trimesh.exchange import gltf

    decoded = gltf.load_gltf(bare, cast(Any, buffers), skip_materials=True)["geometry"].values()
    accessors = (document["accessors"][surface["attributes"]["POSITION"]] for surface in surfaces)
    triangles = (_triangles(mesh, accessor) for mesh, accessor in zip(decoded, accessors, strict=True))
    return [list(islice(triangles, len(mesh))) for mesh in meshes]


def _triangles(mesh: Any, positions: Any) -> Floats:
    vertices = mesh["vertices"]
    # Quantised positions are shares of their type's range, which trimesh leaves as whole numbers.
    full_scale = np.iinfo(vertices.dtype).max if positions.get("normalized") else 1
    return triangulate(
        vertices.astype(float) / full_scale, np.full(len(mesh["faces"]), 3), mesh["faces"].ravel()
    )


def _geometry_only(document: Any, surfaces: list[Any]) -> Any:
    """A document with one mesh per surface and only the data that they use, since trimesh loads it all."""
    accessors: dict[int, int] = {}
    views: dict[int, int] = {}
    meshes, triangles = [], 0
    for surface in surfaces:
        mode, positions = surface.get("mode", _TRIANGLES), surface["attributes"]["POSITION"]
        if mode == _FAN:
            raise InputError("holds triangle fans; export it again as plain triangles")
        corners = document["accessors"][surface.get("indices", positions)]["count"]
        triangles += abs(corners) // (3 if mode == _TRIANGLES else 1)
        check_count(triangles, MAX_TRIANGLES, "triangles")
        bare = {"mode": mode, "attributes": {"POSITION": accessors.setdefault(positions, len(accessors))}}
        if "indices" in surface:
            bare["indices"] = accessors.setdefault(surface["indices"], len(accessors))
        meshes.append({"primitives": [bare]})

    used = [document["accessors"][index] for index in accessors]
    check_count(sum(abs(accessor["count"]) for accessor in used), 2 * MAX_VERTICES, "vertices and indices")
    if any("sparse" in accessor or "bufferView" not in accessor for accessor in used):
        raise InputError("holds a sparse or empty accessor; export it again with plain meshes")
    used = [
        {**accessor, "bufferView": views.setdefault(accessor["bufferView"], len(views))} for accessor in used
    ]
    used_views = [document["bufferViews"][index] for index in views]
    check_count(sum(abs(view["byteLength"]) for view in used_views), MAX_MESH_BYTES, "bytes of buffer views")
    return {"buffers": document["buffers"], "bufferViews": used_views, "accessors": used, "meshes": meshes}


def _parts(document: Any, triangles: list[list[Floats]]) -> list[Part]:
    nodes = document.get("nodes", [])
    parents = {child: node for node in nodes for child in node.get("children", ())}

    def read_node(index: int) -> Node:
        node, parts = nodes[index], []
        if "mesh" in node:
            mesh = document["meshes"][node["mesh"]]
            names = (item.get("name") for item in (node, mesh, parents.get(index, {})))
            name = str(next(filter(None, names), f"node-{index}"))
            for surface, placed in zip(_surfaces(mesh), triangles[node["mesh"]], strict=True):
                material = document["materials"][surface["material"]] if "material" in surface else {}
                parts.append(Part(name, str(material.get("name") or "") or None, placed))
        return Node(_placement(node), parts, node.get("children", ()))

    if document.get("scenes"):
        roots = document["scenes"][document.get("scene", 0)].get("nodes", [])
    else:
        roots = [index for index in range(len(nodes)) if index not in parents]
    return list(placed_parts(roots, read_node))


def _placement(node: Any) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    *axis, w = node.get("rotation", (0, 0, 0, 1))
    turn = rotation(axis, math.degrees(2 * math.atan2(math.hypot(*axis), w))) if any(axis) else np.eye(3)
    return affine(turn * node.get("scale", 1.0), node.get("translation", 0.0))
