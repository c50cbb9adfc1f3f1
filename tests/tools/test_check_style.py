"""What tools/check_style.py objects to, and what it lets pass."""

import runpy
from pathlib import Path

import pytest

faults = runpy.run_path(str(Path(__file__).parents[2] / "tools/check_style.py"))["faults"]


@pytest.mark.parametrize(
    ("line", "operands"),
    [
        ("a >> b & 1 != 0", ["a >> b", "a >> b & 1"]),
        ("(a & b - 1)", ["b - 1"]),
        ("f(a + b << c)", ["a + b"]),
        ("(a) + b << c", ["a + b"]),
        ("((a >> b) & 1) != 0", []),
        ("a | b | (\n c << 1\n)", []),
        ("a + b * c < d", []),
    ],
)
def test_mixed_operators_need_parentheses(line, operands):
    found = [message for _, message in faults(f'"""A module."""\n{line}')]
    assert sorted(found) == sorted(f"put {operand} in parentheses" for operand in operands)


def test_modules_and_private_classes_need_docstrings():
    assert faults("x = 1\nclass _Hidden: ...") == [
        (1, "the module has no docstring"),
        (2, "the class _Hidden has no docstring"),
    ]
