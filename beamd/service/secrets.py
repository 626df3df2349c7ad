"""Passwords, certificates and CURVE keys. No message here repeats what a secret file holds."""

import os
import ssl
from pathlib import Path

import zmq

from beamd.errors import InputError
from beamd.site.driver import is_curve_key
from beamd.site.service import MqttSettings
from beamd.text import read_bytes, read_text

_MAX_BYTES = 2**20


def read_password(path: Path) -> str:
    password = read_text(path, _MAX_BYTES).rstrip()
    if not password:
        raise InputError(f"{path}: holds no password")
    return password


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    """A context that checks the broker's certificate and name."""
    for path in filter(None, (settings.ca_file, settings.cert_file, settings.key_file)):
        read_bytes(path, _MAX_BYTES)  # OpenSSL's own errors do not name the file
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except ssl.SSLError:
        raise InputError(f"{settings.ca_file}: holds no certificate in PEM format") from None
    if settings.cert_file:
        try:
            # With no password given, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except ssl.SSLError:
            raise InputError(
                f"{settings.cert_file}: should be a PEM certificate, with its unencrypted key in key_file"
            ) from None
    return context


def read_key_pair(path: Path) -> tuple[bytes, bytes]:
    """The public and secret CURVE keys, from a file that holds the secret one in Z85."""
    secret = read_text(path, _MAX_BYTES).strip()
    if not is_curve_key(secret):
        raise InputError(f"{path}: not a secret key; `beamd keys` makes one")
    return zmq.curve_public(secret.encode()), secret.encode()


def ensure_key_pair(path: Path) -> str:
    """Make a secret key that only its owner can read, unless one is there, and return its public key."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(zmq.curve_keypair()[1] + b"\n")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    return read_key_pair(path)[0].decode()
