"""How large a mesh may be. A reader asks before it takes the memory that a file calls for."""

from .source import Damaged

MAX_VERTICES = 500_000_000
MAX_PRIMITIVES = 1_000_000_000
MAX_BYTES = 4 << 30
MAX_NODES = 1_000_000
MAX_EXPANSION = 100
_ANY_EXPANSION = 64 << 20


def check_counts(vertices: int = 0, primitives: int = 0) -> None:
    """Refuse more vertices, or more faces, lines and points, than one mesh may have."""
    for count, limit, what in (
        (vertices, MAX_VERTICES, "vertices"),
        (primitives, MAX_PRIMITIVES, "faces, lines and points"),
    ):
        if count > limit:
            raise Damaged(f"it would have {count:,} {what}, and the limit is {limit:,}")


def check_bytes(count: int, what: str) -> None:
    """Refuse to make more bytes than the limit by unpacking, or by repeating what a file holds."""
    if count > MAX_BYTES:
        raise Damaged(f"{what} would take {count:,} bytes, and the limit is {MAX_BYTES >> 30} GiB")


def check_expansion(packed: int, unpacked: int) -> None:
    """Refuse an archive that grows as no real mesh does. Parsed, it would take many times more."""
    if unpacked > max(_ANY_EXPANSION, MAX_EXPANSION * packed):
        raise Damaged(
            f"its {packed:,} bytes would unpack to {unpacked:,}, "
            f"and the limit is {MAX_EXPANSION} times as many"
        )
