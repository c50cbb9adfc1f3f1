import ctypes
import operator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest

from rastile_jit import simd
from rastile_jit.backend import machine
from rastile_jit.simd import F32, I32, U8, U32, Var, const
from rastile_proto.layouts.structs import Array, Atomic, Scalar, Side, Struct, nested, with_fields
from support.kernels import lanewise, run

COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]


def numbers(dtype, seed=0, count=64):
    rng = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 100, count).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, count, dtype, endpoint=True)


@pytest.mark.parametrize("dtype", ["int32", "uint32", "uint16", "int64", "float32", "float64"])
def test_operators_agree_with_numpy(dtype):
    a, b = numbers(dtype, 1), numbers(dtype, 2)
    b[::5] = a[::5]
    extra = [operator.truediv] if "float" in dtype else [operator.and_, operator.or_, operator.xor]
    for function in [operator.add, operator.sub, operator.mul, *extra, *COMPARISONS]:
        assert (lanewise(function, a, b) == function(a, b)).all(), function
    assert (lanewise(simd.minimum, a, b) == np.minimum(a, b)).all()
    assert (lanewise(simd.maximum, a, b) == np.maximum(a, b)).all()


@pytest.mark.parametrize("dtype", ["int32", "uint32"])
def test_a_right_shift_follows_the_sign(dtype):
    a = numbers(dtype)
    assert (lanewise(lambda x: x >> 7, a) == a >> 7).all()


def test_rounding_takes_ties_to_even():
    a = np.arange(-16, 16, dtype=np.float32) / 2
    assert (lanewise(simd.round_to_int, a, dtype=np.int32) == np.rint(a)).all()


def test_clamping_turns_nan_into_the_lower_bound():
    a = np.array([np.nan, np.inf, -np.inf, 0.5] * 4, np.float32)
    assert lanewise(lambda x: simd.clamp(x, 0.0, 1.0), a).tolist() == [0, 1, 0, 0.5] * 4


def test_only_fma_is_fused():
    a = np.full(16, 1 + 2.0**-12, np.float32)
    assert (lanewise(lambda x: x * x - (1 + 2.0**-11), a) == 0).all()
    assert (lanewise(lambda x: simd.fma(x, x, -(1 + 2.0**-11)), a) == 2.0**-24).all()


def test_cross_keeps_the_sign_when_products_nearly_cancel():
    a = np.random.default_rng(0).integers(2**22, 2**23, 64).astype(np.float32)
    shift = np.arange(64, dtype=np.float32) % 3
    got = lanewise(simd.cross, a + shift, a - shift, a, a)
    assert [Fraction(float(x)) for x in got] == [-(int(s) ** 2) for s in shift]


def test_rows_and_columns_transpose():
    rows, columns, back = numbers("int32").reshape(16, 4), *np.zeros((2, 64), np.int32)

    def body(source, middle, target):
        found = simd.rows_to_columns([source.load(4 * k, 4) for k in range(16)])
        middle.store(0, simd.concatenate(found))
        target.store(0, simd.concatenate(simd.columns_to_rows(found)))

    run(body, rows, columns, back)
    assert (columns == rows.T.ravel()).all() and (back == rows.ravel()).all()


def test_interleave_undoes_deinterleave():
    source, target = numbers("int32", count=48), np.zeros(48, np.int32)
    run(
        lambda a, b: b.store(0, simd.interleave(simd.deinterleave(a.load(0, 48), 3))),
        source,
        target,
    )
    assert (source == target).all()


def test_gather_and_scatter():
    source, order = numbers("float32", count=16), np.arange(16, dtype=np.int32)[::-1].copy()
    target = np.zeros(16, np.float32)

    def body(source, order, target):
        lane = simd.lane_index()
        target.scatter(lane, source.gather(order.load()), lane < 10)

    run(body, source, order, target)
    assert target.tolist() == [*source[::-1][:10], *[0] * 6]


def test_loops_branches_and_variables():
    def collatz_steps(start):
        number, steps = Var(start[0]), Var(const(0, I32))
        with simd.while_(lambda: number.value != 1):
            with simd.if_(number.value & 1 == 0) as even:
                number.value >>= 1
                even.otherwise()
                number.value = number.value * 3 + 1
            steps.value += 1
        return steps.value

    assert run(collatz_steps, np.array([27], np.int32)) == 111


@pytest.mark.parametrize("bits", [0, 1, 0x8001, 0xFFFF, 0x5A30])
def test_set_lanes_are_listed_in_order(bits):
    listed, visited = np.zeros((2, 32), np.uint16)
    packed = np.zeros(32, np.int32)

    def body(mask, listed, visited, packed):
        count = Var(const(0, I32))
        with simd.each_lane(simd.from_bitmask(mask[0])) as lane:
            visited[count.value] = lane.to(simd.U16) + 100
            count.value += 1
        compactor = simd.Compactor(mask[0])
        compactor.store_lanes(listed, const(100, U32))
        compactor.store(packed, simd.lane_index() + 100)
        return compactor.count

    count = run(body, np.array([bits], np.uint32), listed, visited, packed)
    wanted = [100 + lane for lane in range(16) if bits >> lane & 1]
    assert listed[:count].tolist() == visited[:count].tolist() == packed[:count].tolist() == wanted


def test_each_half_looks_its_bytes_up_in_its_own_table():
    tables, indices = numbers("uint8", 1, 32), numbers("uint8", 2, 32)
    found = np.zeros(32, np.uint8)

    def body(tables, indices, found):
        found.store(0, simd.look_up_bytes(tables.load(0, 32), indices.load(0, 32)))

    run(body, tables, indices, found)
    assert (found == np.where(indices < 128, tables[np.arange(32) & 16 | indices & 15], 0)).all()


def test_logic_on_conditions_of_any_origin():
    a, b = numbers("float64", 1), numbers("float64", 2)

    def logic(x, y, small, always):
        return ((x < y) & ~small | (y > 50.0) ^ small) & always

    def traced(x, y):
        small = abs(x).to(F32) < 40.0
        found = logic(x, y, small, const(True, simd.BOOL))
        return simd.from_bitmask(found.bitmask())

    assert (lanewise(traced, a, b) == logic(a, b, abs(a) < 40, True)).all()


@with_fields
class Inner(Struct[Side]):
    tag = Scalar(ctypes.c_uint8)
    values = Array(ctypes.c_float * 3)


@with_fields
class Outer(Struct[Side]):
    total = Scalar(ctypes.c_float)
    visits = Atomic(ctypes.c_uint32)
    parts = nested(Inner * 2)


def test_a_kernel_and_python_see_the_same_struct():
    outer = Outer(visits=5)
    outer.parts[1].values[2], outer.parts[1].tag = 1.5, 4

    def body(memory):
        record = simd.record_at(Outer[simd.Traced], memory)
        record.total = record.parts[1].values[2] * record.parts[1].tag.to(F32)
        record.visits.fetch_add(2)

    run(body, np.frombuffer(outer, np.uint8))
    assert (outer.total, outer.visits) == (6, 7)


def test_a_signature_serves_the_kernel_its_caller_and_python():
    class Arguments(NamedTuple):
        outer: Outer[simd.Traced]
        words: simd.Words
        wide: simd.UInt64
        signed: simd.Int32

    def callee(arguments):
        arguments.words[0] = (arguments.wide >> 40).to(U32) + arguments.outer.parts[0].tag.to(U32)
        return arguments.signed >> 1

    def load(body):
        return machine.LoadedKernel(machine.object_code(simd.trace_kernel(Arguments, body)))

    inner = load(callee)
    caller = load(lambda arguments: simd.call(const(inner.address, simd.U64), arguments))
    outer, word = Outer(), ctypes.c_uint32()
    outer.parts[0].tag = 2
    function = caller.function(simd.parameters_of(Arguments))
    assert function(ctypes.addressof(outer), ctypes.addressof(word), 5 << 40, -6) == -3
    assert word.value == 7


def test_bit_fields_and_flags():
    numbers = np.array([0, 1, 5, 0x1234, -1, -6, 2**31 - 1, -(2**31)] * 2, np.int32)
    cases = [
        (lambda x: simd.has_bit(x, 2), numbers // 4 % 2),
        (lambda x: simd.has_any(x, 6), numbers // 2 % 4 > 0),
        (lambda x: simd.has_none(x, 6), numbers // 2 % 4 == 0),
        (lambda x: simd.bit_field(x, 4, 8), numbers // 16 % 256),
        (lambda x: simd.remainder(x, 4), numbers % 4),
        (lambda x: simd.align_down(x, 4), numbers // 4 * 4),
    ]
    for function, expected in cases:
        assert lanewise(function, numbers).tolist() == expected.tolist()


def test_atomics():
    words = np.array([5, 0, 0], np.uint32)

    def body(word):
        word[1] = word.compare_exchange(4, 9).to(U32) + word.compare_exchange(5, 7).to(U32) * 2
        word[2] = word.fetch_add(3)

    run(body, words)
    assert words.tolist() == [10, 2, 7]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: p[0] + const(1, F32), "one type"),
        (lambda p: p[0] * 0.5, "float 0.5"),
        (lambda p: bool(p[0] == 0), "if_"),
        (lambda p: simd.if_(p.load() == 0).__enter__(), "any"),
    ],
)
def test_mistakes_are_caught_while_tracing(mistake, message):
    with pytest.raises(TypeError, match=message):
        simd.trace(mistake, [[U8]])
