"""Compiles shaders, and runs them on NumPy arrays in place of the pipeline's stages."""

import ctypes
import functools
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rastile_jit import simd
from rastile_jit.backend import machine
from rastile_jit.interface import DescriptorKey, SamplerKey, ShaderKey
from rastile_jit.programs import spirv
from rastile_jit.simd import F32, I32, LANES, U8, U64, Pointer
from rastile_proto.layouts.descriptors import Descriptor
from rastile_proto.limits import MAX_PUSH_CONSTANTS_SIZE, PADDING
from support.kernels import element_type

ITERATIONS = 100_000


def _tool(name, content, file_name, *options):
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, file_name), Path(folder, "out.spv")
        given.write_bytes(content if isinstance(content, bytes) else content.encode())
        command = [Path(sys.executable).with_name(name), *options, given, "-o", made]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return made.read_bytes()


@functools.cache
def glsl(source, stage="frag", *options):
    return _tool("glslangValidator", "#version 460\n" + source, f"shader.{stage}", "-V", *options)


@functools.cache
def assemble(source):
    return _tool("spirv-as", source, "shader.spvasm", "--target-env", "spv1.6")


@functools.cache
def with_phis(code):
    """The same shader with its variables turned into SSA values, as an optimiser leaves it."""
    passes = ("--private-to-local", "--scalar-replacement", "--ssa-rewrite", "--merge-blocks")
    return _tool("spirv-opt", code, "shader.spv", *passes, "--eliminate-dead-code-aggressive")


def key_of(code, specialization=()):
    return ShaderKey(code, "", "main", specialization)


@dataclass
class Resource:
    key: DescriptorKey = field(default_factory=DescriptorKey)
    data: bytes = b""
    fields: dict = field(default_factory=dict)


def buffer(array):
    return Resource(data=array.tobytes(), fields={"size": array.nbytes})


def sampler_key(filter="nearest", address="repeat", **changes):
    key = SamplerKey(filter, filter, "nearest", address, address, "float_opaque_white", "", False)
    return key._replace(**changes)


def sampler(key, **fields):
    return Resource(DescriptorKey(sampler=key), fields={"max_lod": 1000.0} | fields)


def image(levels, format, sampler=None, **fields):
    """`levels` are arrays of texels, row by row."""
    height, width = levels[0].shape[:2]
    starts = np.cumsum([0] + [level.shape[0] * level.shape[1] for level in levels[:-1]])
    layout = {"width": width, "height": height, "pitch": width, "levels": len(levels)}
    layout |= {"level_start": tuple(starts.tolist()), "max_lod": 1000.0}
    data = b"".join(level.tobytes() for level in levels)
    return Resource(DescriptorKey(format, len(levels) > 1, sampler), data, layout | fields)


def _pointer(array):
    return Pointer.at(simd.const(array.ctypes.data, U64), element_type(array.dtype))


class Resources:
    def __init__(self, resources, push):
        self.keys = tuple(resource.key for resource in resources)
        self._memory = [np.frombuffer(r.data + b"\x55" * PADDING, np.uint8) for r in resources]
        self._table = (Descriptor * len(resources))(
            *(
                Descriptor(memory=memory.ctypes.data, **resource.fields)
                for resource, memory in zip(resources, self._memory, strict=True)
            )
        )
        self._push = np.frombuffer(bytes(push).ljust(MAX_PUSH_CONSTANTS_SIZE, b"\0"), np.uint8)
        self.turns = np.zeros(1, np.int32)

    @property
    def push_constants(self):
        return _pointer(self._push)

    def descriptor(self, number):
        table = Pointer.at(simd.const(ctypes.addressof(self._table), U64))
        return simd.records_at(Descriptor, table)[number]

    def memory(self, descriptor):
        return Pointer.at(descriptor.memory, U8)

    def srgb_pairs(self):
        return None

    def may_iterate(self):
        turns = _pointer(self.turns)
        turns[0] = turns[0] + 1
        return turns[0] < ITERATIONS


class Inputs:
    """Row `first + lane` of each array is an invocation. An array of one row is uniform."""

    def __init__(self, resources, arrays, first):
        self.resources, self._arrays, self._first = resources, arrays, first

    def _column(self, name, component=0):
        column = self._arrays[name][component]
        return _pointer(column)[0] if len(column) == 1 else _pointer(column).load(self._first)

    @property
    def active(self):
        return self._column("active") != 0


class VertexInputs(Inputs):
    def attribute(self, location):
        return [self._column(location, k) for k in range(4)]

    def built_in(self, name):
        return self._column(name)


class FragmentInputs(Inputs):
    """A varying grows by 1 across a pixel, by 10 down it and by 100 without perspective."""

    def varying(self, slot, interpolation, at=None):
        value = self._column(*divmod(slot, 4)).bitcast(F32)
        value = value if at is None else value + at[0] + at[1] * 10.0
        return value + 100.0 if interpolation == "noperspective" else value

    def centroid(self):
        return simd.const(0.25, F32), simd.const(0.0, F32)

    def sample(self, index=None):
        return simd.const(0.0, F32), simd.const(0.5, F32) if index is None else index.to(F32)

    def clip_distance(self, index):
        return self._column("ClipDistance", index)

    def built_in(self, name):
        values = [self._column(name, k) for k in range(len(self._arrays[name]))]
        return [values[0] != 0] if name in ("FrontFacing", "FullyCoveredEXT") else values


def _named_outputs(outputs):
    named = {name: value for name, value in vars(outputs).items() if value is not None}
    named |= named.pop("colors", {}) | named.pop("varyings", {})
    lists = {name: v if isinstance(v, list) else [v] for name, v in named.items()}
    return {name: values for name, values in lists.items() if values}


def trace(code, inputs, resources=(), push=b"", specialization=()):
    """The IR of a kernel that runs a shader, the arrays that it fills, and what it points to."""
    key = key_of(code, specialization)
    count = max([LANES, *map(len, inputs.values())])
    arrays = {
        name: np.ascontiguousarray(np.reshape(array, (len(array), -1)).T)
        for name, array in ({"active": np.ones(count, np.int32)} | inputs).items()
    }
    assert count % LANES == 0 and all(array.itemsize == 4 for array in arrays.values())
    bound, results = Resources(resources, push), {}
    if spirv.stage_of(code, "main") == "vertex":
        program, stage = spirv.vertex_program(key), VertexInputs
    else:
        program, stage = spirv.fragment_program(key), FragmentInputs

    def body():
        with simd.loop(0, count, LANES) as first:
            for name, values in _named_outputs(program(stage(bound, arrays, first))).items():
                words = [v.to(I32) if v.type.kind == "bool" else v for v in values]
                results[name] = np.zeros((len(words), count), f"{words[0].type.kind}32")
                for row, word in zip(results[name], words, strict=True):
                    _pointer(row).store(first, word.splat())

    return simd.trace(body, []), results, (arrays, bound)


def run(*arguments, **options):
    """Each output by its location, slot or name, with a row for each invocation."""
    ir, results, (_, resources) = trace(*arguments, **options)
    machine.LoadedKernel(machine.object_code(ir)).function([])()
    return {name: array.T for name, array in results.items()} | {"turns": resources.turns[0]}
