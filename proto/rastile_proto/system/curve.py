"""Reading the CURVE key files that `rastile keygen` writes, in ZeroMQ's certificate format."""

from __future__ import annotations

import os

from rastile_proto.errors import Error

_KEY_LENGTH = 40


def load_public_key(path: str | os.PathLike[str]) -> bytes:
    return _load(path)[0]


def load_secret_key(path: str | os.PathLike[str]) -> tuple[bytes, bytes]:
    """The public key and the secret one."""
    public, secret = _load(path)
    if secret is None:
        raise Error(f"{os.fspath(path)} holds no secret key; use the file that ends in .key_secret")
    return public, secret


def _load(path: str | os.PathLike[str]) -> tuple[bytes, bytes | None]:
    from zmq.auth.certs import load_certificate

    try:
        public, secret = load_certificate(path)
    except (OSError, ValueError, IndexError) as error:
        raise Error(f"cannot read the key {os.fspath(path)}: {error}") from None
    if any(key is not None and len(key) != _KEY_LENGTH for key in (public, secret)):
        raise Error(f"the key in {os.fspath(path)} is damaged")
    return public, secret
