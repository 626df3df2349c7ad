"""Finished searches on disk, as plain arrays under a hash of all that they depend on."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from beamd.cache_folder import cache_folder, read_entry, write_entry
from beamd.units import Records

_KEPT_BYTES = 4 * 2**30  # the searches used longest ago make way beyond this
_ALIGNMENT = 64


def search_file(inputs: Iterable[Records | str]) -> Path:
    digest = hashlib.sha256()
    for item in inputs:
        content = item.encode() if isinstance(item, str) else item.tobytes()
        digest.update(len(content).to_bytes(8, "little") + content)
    return cache_folder() / "searches" / digest.hexdigest()[:40]


def save_arrays(path: Path, arrays: Mapping[str, Records]) -> None:
    """A line of JSON with each array's name and length, then their bytes."""
    header = json.dumps({name: len(array) for name, array in arrays.items()}).encode() + b"\n"
    contents: list[bytes | memoryview] = [header, *(array.view(np.uint8).data for array in arrays.values())]
    parts = [part for content in contents for part in (content, bytes(-len(content) % _ALIGNMENT))]
    write_entry(path, *parts)
    _evict(path.parent)


def load_arrays(path: Path, dtypes: Mapping[str, np.dtype]) -> dict[str, Records] | None:
    """The arrays, or None if the file cannot be trusted. They share one buffer, and nothing is copied."""
    content = read_entry(path)
    if content is None:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    header = bytes(content[:65536]).partition(b"\n")[0]
    arrays, offset = {}, len(header) + 1
    for name, length in json.loads(header).items():
        offset += -offset % _ALIGNMENT
        arrays[name] = np.frombuffer(content, dtypes[name], length, offset)
        offset += arrays[name].nbytes
    return arrays


def _evict(folder: Path) -> None:
    with contextlib.suppress(OSError):
        files = sorted(((file.stat(), file) for file in folder.iterdir()), key=lambda pair: -pair[0].st_mtime)
        total = 0
        for status, file in files:
            total += status.st_size
            if total > _KEPT_BYTES:
                file.unlink()
