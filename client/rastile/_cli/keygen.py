"""`rastile keygen`: write a CURVE key pair."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

import zmq.auth

from rastile import Error
from rastile_proto.system.text import printable

EXAMPLE = """
rastile keygen server
rastile keygen client
rastile serve --bind tcp://0.0.0.0:7470 --secret-key server.key_secret --allowed-clients client.key
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", type=Path, metavar="NAME", help="writes NAME.key and NAME.key_secret"
    )


def run(arguments: argparse.Namespace) -> int:
    name: Path = arguments.name
    for suffix in (".key", ".key_secret"):
        if os.path.lexists(f"{name}{suffix}"):
            raise Error(f"{name}{suffix} exists already, and a key is never overwritten")
    os.umask(0o077)
    public, secret = zmq.auth.create_certificates(name.parent, name.name)
    os.chmod(public, 0o644)
    print(f"public key: {printable(public)}\nsecret key: {printable(secret)}")
    return 0
