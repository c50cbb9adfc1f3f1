"""The daemon's settings: from flags, else `RASTILE_*` variables, else a TOML file."""

from __future__ import annotations

import argparse
import dataclasses
import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rastile_proto.errors import Error
from rastile_proto.system.cache import default_folder
from rastile_proto.system.processes import MAX_WORKERS

from . import host

_PREFIX = "RASTILE_"
# Variables that are no settings: the client's, and those for debugging and tests.
_OTHER_VARIABLES = (
    "address",
    "client_key",
    "server_key",
    "config",
    "cpu",
    "perf_map",
    "dump",
    "coverage_path",
    "plain_shading",
)
_DAEMON_ONLY = ("metrics", "secret_key", "allowed_clients")
_EXAMPLE = "example:\n  rastile serve --bind ipc://rastile.sock --bind tcp://127.0.0.1:7470"


def _count(value: Any) -> int:
    if not re.fullmatch(r"\d{1,9}", str(value)) or int(value) < 1:
        raise ValueError("a whole number above 0")
    return int(value)


def _workers(value: Any) -> int:
    if _count(value) > MAX_WORKERS:
        raise ValueError(f"at most {MAX_WORKERS}")
    return int(value)


def _seconds(value: Any) -> float:
    if not re.fullmatch(r"\d{1,6}(\.\d*)?|\.\d+", str(value)) or float(value) <= 0:
        raise ValueError("a number of seconds above 0")
    return float(value)


def _size(value: Any) -> int:
    found = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", str(value).lower())
    if not found or float(found[1]) < (0.001 if found[2] else 1):
        raise ValueError("a size such as 1048576, 512MiB or 2GB")
    power = "kmgt".index(found[2]) + 1 if found[2] else 0
    return min(int(float(found[1]) * (1024 if found[3] else 1000) ** power), 1 << 60)


def _switch(value: Any) -> bool:
    words = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
    if str(value).lower() not in words:
        raise ValueError("true or false")
    return words[str(value).lower()]


def _texts(value: Any) -> tuple[str, ...]:
    parts = value if isinstance(value, list) else str(value).split(",")
    return tuple(str(part).strip() for part in parts if str(part).strip())


def _mode(value: Any) -> int:
    if not re.fullmatch(r"0?[0-7]{3}", str(value)):
        raise ValueError('octal permissions such as "660"')
    return int(str(value), 8)


def _one_of(*choices: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if str(value).lower() not in choices:
            raise ValueError("one of " + ", ".join(choices))
        return str(value).lower()

    return parse


def _setting(parse: Callable[[Any], Any], default: Any, metavar: str, help: str) -> Any:
    factory = default if callable(default) else lambda: default
    metadata = {"parse": parse, "metavar": metavar, "help": help}
    return dataclasses.field(default_factory=factory, metadata=metadata)


def _most_of_memory() -> int:
    return host.usable_memory() * 3 // 4


# fmt: off
@dataclass(frozen=True)
class Settings:
    """Every setting, with its parser, default and help."""

    bind: tuple[str, ...] = _setting(
        _texts, (), "ADDRESS", "ipc://PATH or tcp://HOST:PORT; may be repeated")
    workers: int = _setting(
        _workers, lambda: min(host.usable_cpus(), MAX_WORKERS), "N",
        "worker processes (default: the usable CPUs)")
    cache_dir: str = _setting(
        str, lambda: str(default_folder()), "FOLDER", "for kernels (default: ~/.cache/rastile)")
    log_level: str = _setting(
        _one_of("debug", "info", "warning", "error"), "info", "LEVEL",
        "debug, info (default), warning or error")
    log_format: str = _setting(_one_of("text", "json"), "text", "FORMAT", "text (default) or json")
    metrics: str = _setting(str, "", "[HOST:]PORT", "serve Prometheus metrics (default: off)")
    trace: str = _setting(str, "", "FILE", "write a trace that Perfetto opens (default: off)")

    socket_mode: int = _setting(_mode, 0o600, "MODE", "of ipc:// sockets (default: 600)")
    secret_key: str = _setting(str, "", "FILE", "the server's key, from rastile keygen")
    allowed_clients: tuple[str, ...] = _setting(
        _texts, (), "PATH", "a client's public key, or a folder of them; may be repeated")
    insecure: bool = _setting(_switch, False, "", "serve tcp:// beyond loopback without keys")

    max_clients: int = _setting(_count, 512, "N", "connected at once (default: 512)")
    max_message_size: int = _setting(
        _size, 1 << 30, "SIZE", "of one message, up to 2GiB (default: 1GiB)")
    max_commands: int = _setting(
        _count, 4_000_000, "N", "in a command buffer, as it runs (default: 4000000)")
    max_memory: int = _setting(
        _size, _most_of_memory, "SIZE", "for all clients (default: 3/4 of the usable memory)")
    max_client_memory: int = _setting(
        _size, lambda: host.usable_memory() // 2, "SIZE", "for each client (default: half of it)")
    max_atlas_memory: int = _setting(
        _size, 512 << 20, "SIZE",
        "of that, for copies of images that are quicker to filter (default: 512MiB)")
    max_compiler_memory: int = _setting(
        _size, lambda: min(host.usable_memory() // 2, 4 << 30), "SIZE",
        "for one kernel to compile (default: 4GiB, or half of the usable memory)")
    submission_timeout: float = _setting(
        _seconds, 300.0, "SECONDS", "for one submission to run (default: 300)")
    compile_timeout: float = _setting(
        _seconds, 60.0, "SECONDS", "for one kernel to compile (default: 60)")
    worker_timeout: float = _setting(
        _seconds, 5.0, "SECONDS", "after which a worker that stands still is replaced (default: 5)")
    client_timeout: float = _setting(
        _seconds, 10.0, "SECONDS", "after which a silent tcp:// client is dropped (default: 10)")
    shutdown_timeout: float = _setting(
        _seconds, 20.0, "SECONDS", "to finish accepted work after SIGTERM (default: 20)")
# fmt: on


_FIELDS = {field.name: field for field in dataclasses.fields(Settings)}


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rastile serve",
        description="Run the daemon. Each flag is also a RASTILE_* variable and a key of the TOML\n"
        "file: --max-clients is RASTILE_MAX_CLIENTS and max_clients.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--config", metavar="FILE", help="a TOML file of settings")
    parser.add_argument("--private", action="store_true", help=argparse.SUPPRESS)
    for name, field in _FIELDS.items():
        parse, metavar, help = field.metadata.values()
        options: dict[str, Any] = {
            "metavar": metavar,
            "action": "append" if parse is _texts else "store",
        }
        if parse is _switch:
            options = {"action": "store_const", "const": True}
        parser.add_argument(_flag(name), help=help, **options)
    return parser


def load(arguments: Sequence[str], environment: Mapping[str, str]) -> tuple[Settings, bool]:
    """The settings, and whether this is a private server, which ends with its standard input."""
    flags, unknown = parser().parse_known_args(arguments)
    if unknown:
        flag = unknown[0].partition("=")[0]
        raise _unknown(f"the flag {flag!r}", flag, _flag, "config")
    found: dict[str, tuple[Any, str]] = {}
    # A daemon's file, sockets and ports are not for a private server to take over.
    if (path := flags.config or environment.get(_PREFIX + "CONFIG")) and not flags.private:
        found |= _from_file(path)
    found |= _from_environment(environment, flags.private)
    for name in _FIELDS:
        if getattr(flags, name) is not None:
            found[name] = getattr(flags, name), _flag(name)
    values = {name: _parse(name, *source) for name, source in found.items()}
    if not values.get("bind"):
        raise Error("there is no address to serve; use --bind, as in --bind ipc://rastile.sock")
    values.setdefault("log_level", "warning" if flags.private else "info")
    return Settings(**values), flags.private


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _variable(name: str) -> str:
    return _PREFIX + name.upper()


def _from_environment(environment: Mapping[str, str], private: bool) -> dict[str, tuple[Any, str]]:
    found = {}
    for variable, value in environment.items():
        name = variable.removeprefix(_PREFIX).lower()
        if not (variable.startswith(_PREFIX) and value) or name in _OTHER_VARIABLES:
            continue
        if name in _FIELDS:
            if not (private and name in _DAEMON_ONLY):
                found[name] = value, variable
        elif not private and _nearest(name, 0.8, _OTHER_VARIABLES):
            # Others are left alone: Kubernetes makes RASTILE_PORT and more for a service.
            raise _unknown(f"the variable {variable}", name, _variable, *_OTHER_VARIABLES)
    return found


def _from_file(path: str) -> dict[str, tuple[Any, str]]:
    import tomllib

    try:
        data = Path(path).read_bytes()
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        table = tomllib.loads(data.decode(encoding))
    except (OSError, ValueError) as error:
        raise Error(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    for key in table:
        if key not in _FIELDS:
            raise _unknown(f"the key {key!r} in {path}", key, str)
    return {key: (value, f"{key} in {path}") for key, value in table.items()}


def _parse(name: str, value: Any, source: str) -> Any:
    try:
        return _FIELDS[name].metadata["parse"](value)
    except ValueError as wanted:
        raise Error(f"{source} is {value!r}; use {wanted}") from None


def _nearest(name: str, likeness: float, others: Sequence[str] = ()) -> list[str]:
    word = name.strip("-").replace("-", "_").lower()
    return difflib.get_close_matches(word, [*_FIELDS, *others], 1, likeness)


def _unknown(what: str, name: str, spell: Callable[[str], str], *others: str) -> Error:
    nearest = _nearest(name, 0.5, others)
    advice = f"did you mean {spell(nearest[0])}?" if nearest else "see rastile serve --help"
    return Error(f"{what} is not a setting; {advice}")
