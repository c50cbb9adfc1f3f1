"""The names of outputs."""

from collections.abc import Iterable, Sequence

from rastile_proto.errors import ValidationError

LABELS = ("depth", "face_id", "object_id", "mask", "normal", "position", "uv", "barycentric")
FIXED = ("color", *LABELS)
PARTS = "part_id"  # which yields to an attribute of that name
OUTPUTS = (*FIXED, PARTS)


def output_names(outputs: str | Iterable[str]) -> Sequence[str]:
    names = (
        [outputs] if isinstance(outputs, str) or not isinstance(outputs, Iterable) else [*outputs]
    )
    if not names or not all(isinstance(name, str) for name in names):
        raise ValidationError(f"outputs is {outputs!r}; name one or more of {', '.join(OUTPUTS)}")
    return list(dict.fromkeys(names))
