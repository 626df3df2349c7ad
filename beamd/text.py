"""The text files that people type: reading whatever their editor saved, and quoting for them."""

import codecs
from pathlib import Path

from beamd.errors import InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)
}


def unicode_encoding(head: bytes) -> str:
    """The Unicode encoding of a file that starts with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def as_utf8(content: bytes) -> bytes:
    """Text without its byte-order mark, and with newlines. Bytes of a legacy code page stay as they are."""
    if (encoding := unicode_encoding(content)) != "utf-8-sig":
        content = content.decode(encoding, "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def from_code_page(text: str) -> str:
    """Read as Windows-1252, the commonest code page, the bytes that `surrogateescape` could not decode."""
    return text.translate(_WINDOWS_1252)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes / 2**20:g} MiB")
    return content


def read_text(path: Path, limit_bytes: int = 16 * 2**20) -> str:
    """A whole file, with every kind of line ending turned into a newline."""
    content = read_bytes(path, limit_bytes)
    try:
        text = content.decode(unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not Unicode text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def toml_string(value: str | Path) -> str:
    """A name or path in quotes, as TOML reads it back. What a terminal cannot show is escaped."""
    text = str(value)
    if any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError(f"{text!r} is not Unicode text, so a TOML file cannot name it; rename it")
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in escaped) + '"'
