"""STL, as text or binary."""

import io

import numpy as np

from beamd.errors import InputError
from beamd.scene.draft import Draft, Part
from beamd.scene.limits import MAX_OBJECTS, MAX_TRIANGLES, check_count

_HEADER_BYTES, _TRIANGLE_BYTES = 84, 50


def read_stl(content: bytes, name: str) -> Draft:
    """A text file may hold several named solids; any other is one object called `name`."""
    promised = int.from_bytes(content[80:_HEADER_BYTES], "little")
    # Some binary files also start with "solid", so the length decides first.
    is_binary = len(content) == _HEADER_BYTES + promised * _TRIANGLE_BYTES
    if is_binary:
        check_count(promised, MAX_TRIANGLES, "triangles")
    elif b"solid" in content[:80].lower() and b"\0" not in content[:1024]:
        _check_text(content.lower())
    else:
        raise InputError(f"cut short or damaged: the header promises {promised:,} triangles")

    from trimesh.exchange.stl import load_stl_ascii, load_stl_binary

    file = io.BytesIO(content if is_binary else content.decode("utf-8-sig", "replace").encode())
    try:
        loaded = load_stl_binary(file) if is_binary else load_stl_ascii(file)
    except ValueError as error:
        raise InputError(f"not valid STL: {error}") from None
    solids = loaded.get("geometry", {name: loaded})
    if not solids:
        raise InputError("has no faces")
    return Draft(
        [
            Part(key, None, np.asarray(solid["vertices"], float)[solid["faces"]])
            for key, solid in solids.items()
        ]
    )


def _check_text(text: bytes) -> None:
    check_count(text.count(b"vertex") // 3, MAX_TRIANGLES, "triangles")
    check_count(text.count(b"endsolid"), MAX_OBJECTS, "objects")
    if text.rfind(b"endsolid") < text.rfind(b"vertex"):
        raise InputError("cut short: its last solid has no endsolid")
