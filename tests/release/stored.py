"""The releases' folders, and facts: flat dicts that are stored as JSON and compared by key."""

import hashlib
import json
from pathlib import Path

import numpy as np

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


def save(path, facts):
    """One entry to a line, so that a change reads well as a diff."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in facts.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def load(path):
    return json.loads(path.read_text())


def assert_kept(released, today):
    """Every released fact still holds. Today's code may have more."""
    assert released
    today = json.loads(json.dumps(today))
    changed = [
        f"{key}: was {value!r}, is {repr(today[key]) if key in today else 'gone'}"
        for key, value in released.items()
        if key not in today or today[key] != value
    ]
    assert not changed, "\n".join([f"{len(changed)} of {len(released)} changed:", *changed])


def digest(*arrays):
    """A short hash of arrays' types, shapes and bytes."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(f"{array.dtype}{array.shape}".encode() + np.asarray(array).tobytes())
    return hashed.hexdigest()[:16]
