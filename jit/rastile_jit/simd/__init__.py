"""An embedded language for SIMD kernels. It knows nothing of graphics.

A kernel is a Python function over symbolic values. Running it once, with `trace`, gives LLVM IR:

    def scale(numbers: Pointer, count: Value) -> None:
        with loop(0, count, LANES) as first:
            numbers.store(first, numbers.load(first) * 2.0)

    ir = trace(scale, [[F32], I32])
"""

from .bits import align_down, bit_field, has_any, has_bit, has_none, low_bits, remainder
from .compactor import Compactor
from .control import Loop, Var, each_lane, if_, loop, while_
from .functions import (
    ceil,
    clamp,
    columns_to_rows,
    concatenate,
    cross,
    deinterleave,
    floor,
    fma,
    from_bitmask,
    interleave,
    lane_index,
    leading_zeros,
    maximum,
    minimum,
    popcount,
    reduce_max,
    reduce_min,
    reduce_or,
    round_even,
    round_to_int,
    rows_to_columns,
    sqrt,
    trailing_zeros,
    trunc,
    where,
)
from .kernel import ENTRY_POINT, call, return_if, trace
from .memory import Pointer, Record, fence, local, spill, table
from .module import KernelTooLarge
from .permutes import look_up_bytes
from .types import BOOL, F16, F32, F64, I8, I16, I32, I64, LANES, U8, U16, U32, U64, Type
from .value import Operand, Value, const, intrinsic, vector

__all__ = [
    "BOOL",
    "ENTRY_POINT",
    "F16",
    "F32",
    "F64",
    "I8",
    "I16",
    "I32",
    "I64",
    "LANES",
    "U8",
    "U16",
    "U32",
    "U64",
    "Compactor",
    "KernelTooLarge",
    "Loop",
    "Operand",
    "Pointer",
    "Record",
    "Type",
    "Value",
    "Var",
    "align_down",
    "bit_field",
    "call",
    "ceil",
    "clamp",
    "columns_to_rows",
    "concatenate",
    "const",
    "cross",
    "deinterleave",
    "each_lane",
    "fence",
    "floor",
    "fma",
    "from_bitmask",
    "has_any",
    "has_bit",
    "has_none",
    "if_",
    "interleave",
    "intrinsic",
    "lane_index",
    "leading_zeros",
    "local",
    "look_up_bytes",
    "loop",
    "low_bits",
    "maximum",
    "minimum",
    "popcount",
    "reduce_max",
    "reduce_min",
    "reduce_or",
    "remainder",
    "return_if",
    "round_even",
    "round_to_int",
    "rows_to_columns",
    "spill",
    "sqrt",
    "table",
    "trace",
    "trailing_zeros",
    "trunc",
    "vector",
    "where",
    "while_",
]
