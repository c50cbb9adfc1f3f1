"""How large a mesh may be. A reader asks before it takes the memory that a file calls for."""

from .source import Damaged

MAX_VERTICES = 500_000_000
MAX_PRIMITIVES = 1_000_000_000
MAX_BYTES = 4 << 30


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
