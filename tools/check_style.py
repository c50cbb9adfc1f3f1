"""Check two habits of the source that ruff has no rule for.

Every module and class has a docstring, private ones too. And no expression mixes a bitwise
operator with another operator without parentheses: Python's precedence is not C's.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ("client", "jit", "proto", "tiler", "worker")
BITWISE = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.LShift, ast.RShift)


def undocumented(tree: ast.Module) -> Iterator[tuple[int, str]]:
    if not ast.get_docstring(tree):
        yield 1, "the module has no docstring"
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef) and not ast.get_docstring(node):
            yield node.lineno, f"the class {node.name} has no docstring"


def leaning_on_precedence(tree: ast.Module, text: str) -> Iterator[ast.BinOp]:
    """The operands that need parentheses."""
    lines = text.encode().splitlines()
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp):
            operator, operands = node.op, [node.left, node.right]
        elif isinstance(node, ast.Compare):
            operator, operands = node.ops[0], [node.left, *node.comparators]
        else:
            continue
        for operand in operands:
            if not isinstance(operand, ast.BinOp) or type(operand.op) is type(operator):
                continue
            is_bitwise = isinstance(operator, BITWISE) or isinstance(operand.op, BITWISE)
            if is_bitwise and not is_parenthesized(operand, node, lines):
                yield operand


def is_parenthesized(operand: ast.expr, whole: ast.expr, lines: list[bytes]) -> bool:
    """A node's extent leaves out its own parentheses, but takes in those of its operands."""
    start = operand.lineno, operand.col_offset
    if start == (whole.lineno, whole.col_offset):
        return False
    before = b"".join([*lines[: operand.lineno - 1], lines[operand.lineno - 1][: start[1]]])
    return before.rstrip().endswith(b"(")


def faults(text: str) -> list[tuple[int, str]]:
    tree = ast.parse(text)
    leaning = leaning_on_precedence(tree, text)
    wanted = [(node.lineno, f"put {ast.unparse(node)} in parentheses") for node in leaning]
    return sorted([*undocumented(tree), *wanted])


def sources() -> list[Path]:
    paths = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
    return sorted(path for path in paths if not path.stem.endswith("_pb2"))


def main() -> int:
    found = [(path, *fault) for path in sources() for fault in faults(path.read_text())]
    for path, line, message in found:
        print(f"{path.relative_to(ROOT)}:{line}: {message}")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
