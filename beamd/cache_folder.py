"""Where compiled kernels and path searches are kept between runs."""

import contextlib
import hashlib
import os
import uuid
from pathlib import Path

from platformdirs import user_cache_path

_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """`BEAMD_CACHE_DIR`, else systemd's `CACHE_DIRECTORY`, else the user's cache folder."""
    named = os.environ.get("BEAMD_CACHE_DIR") or os.environ.get("CACHE_DIRECTORY")
    return Path(named) if named else user_cache_path("beamd")


def read_entry(path: Path) -> memoryview | None:
    """What `write_entry` stored, or None if it is missing, damaged or was stored under another name."""
    try:
        with path.open("rb") as file:
            content = memoryview(bytearray(os.fstat(file.fileno()).st_size))
            file.readinto(content)
    except OSError:
        return None
    body = content[:-_DIGEST_BYTES]
    return body if _digest(path, body) == content[-_DIGEST_BYTES:] else None


def write_entry(path: Path, *parts: bytes | memoryview) -> None:
    """Store an entry atomically. A folder that cannot be written costs only time, so errors pass."""
    draft = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.writelines([*parts, _digest(path, *parts)])
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()


def _digest(path: Path, *parts: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(path.name.encode())
    for part in parts:
        digest.update(part)
    return digest.digest()
