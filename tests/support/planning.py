"""A planner in this process, random commands for it, and what its plans mean.

Nothing is compiled or drawn, so the shaders are only interfaces.
"""

import random
from ctypes import sizeof

from rastile_jit import keys
from rastile_jit.interface import Binding, Interface, Modes, ShaderKey
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api import commands as c
from rastile_proto.api.formats import FORMATS
from rastile_proto.api.state import STATES
from rastile_proto.errors import ValidationError
from rastile_proto.layouts.descriptors import Descriptor
from rastile_proto.layouts.registers import BoundAttribute, Draw
from rastile_proto.layouts.scene import Process
from rastile_tiler.kernels.registry import Kernel
from rastile_tiler.memory.accounts import Account
from rastile_tiler.memory.ids import IdPool
from rastile_tiler.memory.storage import Heap, SegmentTable
from rastile_tiler.planning.command_lists import CommandList
from rastile_tiler.planning.pipelines import Pipeline
from rastile_tiler.planning.planner import Planner
from rastile_tiler.planning.plans import Pass
from rastile_tiler.planning.variants import VariantCache
from rastile_tiler.resources.framebuffers import Framebuffer
from rastile_tiler.resources.images import Image, Sampler
from rastile_tiler.resources.objects import Buffer, Shader
from rastile_tiler.resources.table import ResourceTable
from rastile_tiler.system.settings import Settings

SIZE = 512  # of each buffer, and of the data that travels with commands
TARGET, SAMPLED, PIPELINE, INTEGERS = 1, 2, 3, 4
BUFFERS, IMAGES, SAMPLERS = range(10, 16), range(20, 23), range(30, 32)
GEOMETRY, PICKS_VIEWPORTS = 50, 51  # shaders that take triangles
NAMES = ["color"]
# By the number of a vertex shader: its interface, and that of the fragment shader after it.
INTERFACES = {
    40: (Interface(), Interface()),
    42: (
        Interface(inputs=(0, 2), bindings=(Binding(0, 0, "buffer", 1),)),
        Interface(bindings=(Binding(0, 0, "buffer", 1), Binding(0, 1, "combined", 2, "float"))),
    ),
    44: (
        Interface(inputs=(1,), bindings=(Binding(0, 1, "sampler", 1),)),
        Interface(bindings=(Binding(0, 1, "image", 2, "float"), Binding(1, 7, "buffer", 2))),
    ),
}
_BUFFER_PLACES, _IMAGE_PLACES = [(0, 0, 0), (1, 7, 0), (1, 7, 1)], [(0, 1, 0), (0, 1, 1)]
_VERTEX_FORMATS = [FORMATS[name].number for name in ("r32g32b32_sfloat", "r8g8b8a8_unorm")]


def message(listed, data=b""):
    return pb.Commands(
        opcodes=b"".join(command.packed_opcode for command, *_ in listed),
        operands=b"".join(command.layout.pack(*operands) for command, *operands in listed),
        names=NAMES,
        data=data,
    )


class _Kernels(dict):
    """The part of the registry that planning uses."""

    def __init__(self):
        self._ids = IdPool("kernels", 1 << 16, lambda number: None)

    def get(self, key):
        if (type(key), key) not in self:
            self[type(key), key] = Kernel(key, self._ids)
        return self[type(key), key]


class Bench:
    """One client's resources and planner. It needs a running event loop."""

    def __init__(self, max_client_memory=1 << 30, **more):
        settings = Settings(max_client_memory=max_client_memory, **more)
        account, kernels = Account(max_client_memory, "max_client_memory"), _Kernels()
        ids = IdPool("segments", 1000, lambda number: None)
        self.heap = Heap(SegmentTable(Process.allocate(), ids), account)
        self.resources, self._last = ResourceTable(account), 100
        variants, add = VariantCache(kernels, None), self.resources.add
        self.planner = Planner(settings, self.resources, self.heap, variants, kernels, None)
        rgba = FORMATS["r8g8b8a8_unorm"].number
        for number in (TARGET, SAMPLED):
            request = pb.CreateFramebuffer(width=8, height=8, samples=1)
            request.color.add(name="color", format=rgba)
            add(number, Framebuffer(request, self.heap, kernels))
        for number in BUFFERS:
            add(number, Buffer(self._storage(random.Random(number).randbytes(SIZE))))
        formats = ("r8g8b8a8_unorm", "r32_sfloat", "r8g8b8a8_unorm", "r32_sint")
        for number, name in zip((*IMAGES, INTEGERS), formats, strict=True):
            request = pb.CreateImage(width=2, height=2, format=FORMATS[name].number, mip_levels=1)
            add(number, Image(request, self._storage(bytes(16))))
        for k, number in enumerate(SAMPLERS):
            add(number, Sampler(pb.CreateSampler(mag_filter=k, max_lod=k)))
        for number, interfaces in INTERFACES.items():
            for k, stage in enumerate(("vertex", "fragment")):
                key = ShaderKey(bytes([number]), stage, "main", ())
                add(number + k, Shader(key, interfaces[k]))
        for number, outputs in ((GEOMETRY, ()), (PICKS_VIEWPORTS, (keys.VIEWPORT_SLOT,))):
            interface = Interface(outputs=outputs, modes=Modes("triangles", "triangle", 30))
            add(number, Shader(ShaderKey(bytes([number]), "geometry", "main", ()), interface))
        dynamic = [STATES[key].opcode for key in ("primitive_topology", "cull_mode", "line_width")]
        add(PIPELINE, Pipeline(CommandList(message([]), 1), dynamic, self.resources))

    def write(self, number, data):
        buffer, storage = self.resources.get(number, Buffer), self._storage(data)
        self.planner.forget_contents(buffer)
        buffer.storage = storage

    async def plan(self, recorded=None, number=None):
        """The plan of some commands or, by its number, of an earlier command buffer."""
        self._last += 1
        request = pb.Submit(command_buffers=[number or self._last])
        if recorded:
            request.define.add(command_buffer=number or self._last, commands=recorded)
        (plan,) = await self.planner.plan(request, start_ns=1 << 62)
        return plan

    async def outcome(self, recorded=None, number=None):
        """What such a plan means, or its error."""
        try:
            plan = await self.plan(recorded, number)
        except ValidationError as error:
            return str(error)
        return meaning(plan, self.resources.find(number or self._last).data)

    def _storage(self, data):
        storage = self.heap.allocate(len(data))
        storage.bytes[:] = data
        return storage


def meaning(plan, inline):
    """All that a plan's draws would read, wherever in its tables that lies."""
    memory = bytes(plan.table_storage.bytes)
    tables, draws = memory[plan.tables_offset :], []
    kernels = {kernel.number: kernel.key for kernel in plan.compilation.kernels}
    base = inline.storage.far_pointer if inline else 0

    def relative(pointer):
        return pointer - base if 0 <= pointer - base <= SIZE else pointer

    def entry(kind, table, k):
        found = kind.from_buffer_copy(tables, table + k * sizeof(kind))
        found.memory = relative(found.memory)
        return bytes(found)

    records = max((step.end_draw for step in plan.steps if isinstance(step, Pass)), default=0)
    for start in range(0, records * sizeof(Draw), sizeof(Draw)):
        draw = Draw.from_buffer_copy(memory, start)
        bound, key = draw.bindings, kernels[draw.kernels.vertex]
        assert isinstance(key, keys.VertexKey)
        read = [entry(BoundAttribute, bound.attributes, a.location) for a in key.attributes]
        if isinstance(key.program, ShaderKey):
            read.append(tables[bound.push_constants :][:256])
            offsets = bound.vertex_descriptors, bound.fragment_descriptors
            for table, interface in zip(offsets, INTERFACES[key.program.code[0]], strict=True):
                count = sum(binding.elements for binding in interface.bindings)
                read += [entry(Descriptor, table, k) for k in range(count)]
        indices = relative((bound.indices_high << 32) | bound.indices_low)
        fixed = map(bytes, (draw.state, draw.kernels, draw.call))
        draws.append((*fixed, indices, bound.index_size, bound.restart_index, *read))
    return draws, plan.steps, plan.worker_segments, set(kernels)


class RandomCommands:
    """Draws, with some kinds of command between them, and perhaps one that is at fault."""

    def __init__(self, seed, *, reads_buffers=True, pipelines=True):
        self._random, self._reads_buffers = random.Random(seed), reads_buffers
        self._pipelines = pipelines

    def recording(self, length, *, faulty=False):
        r, listed = self._random, [(c.BEGIN_RENDERING, TARGET)]
        listed += [*self._input(), *self._indices(), *self._topology(), *self._cull()]
        listed += [self._vertex_buffer(binding) for binding in range(3)]
        listed += [(c.PUSH_BUFFER_DESCRIPTOR, *place, *self._range()) for place in _BUFFER_PLACES]
        listed += [self._image(place) for place in _IMAGE_PLACES]
        kinds = [
            self._input, self._indices, self._restart, self._topology, self._cull, self._color,
            self._constants, self._descriptor, self._vertex_buffers, self._attribute,
        ]  # fmt: skip
        prologue = len(listed)
        for _ in range(3):  # what one run leaves is the next one's start
            shader = r.choice([0, 0, *INTERFACES, 42, 44])
            listed.append((c.BIND_SHADERS, shader, shader and shader + 1))
            if self._pipelines and not shader and r.random() < 0.5:
                listed += [(c.BIND_PIPELINE, PIPELINE), (STATES["line_width"], 2)]
            chosen, end = r.sample(kinds, r.randint(1, len(kinds))), len(listed) + length // 3
            each = r.choice([0.2, 0.6, 1])
            while len(listed) < end:
                listed += [row for kind in chosen if r.random() < each for row in kind()]
                listed.append(self._draw())
        if faulty:
            listed.insert(r.randrange(prologue, len(listed)), self._fault())
        return message([*listed, (c.END_RENDERING,)], r.randbytes(SIZE))

    def _range(self, size=None, buffers=BUFFERS):
        r = self._random
        size = r.choice([0, 8, 100, 256]) if size is None else size
        offset = r.choice([0, 0, 4]) if size else 0
        return r.choice([c.INLINE_BUFFER, *buffers]), r.randrange(SIZE - 256), size, offset

    def _draw(self):
        r = self._random
        count, instances = r.choice([0, 3, 6, 12]), r.choice([0, 1, 1, 1, 5])
        indexed = count, instances, r.randrange(8), r.randint(-5, 5), r.randrange(3)
        return r.choice(
            [
                (c.DRAW, count, instances, r.randrange(999), r.randrange(3)),
                (c.DRAW_INDEXED, *indexed),
                (c.DRAW_MULTI, count, instances, r.randrange(999), r.randrange(3), r.randrange(9)),
                (c.DRAW_MULTI_INDEXED, *indexed, r.randrange(9)),
            ]
        )

    def _topology(self):
        return [(STATES["primitive_topology"], self._random.choice([1, 3]))]

    def _cull(self):
        return [(STATES["cull_mode"], self._random.randrange(4))]

    def _color(self):
        return [(STATES["color"], *(self._random.random() for _ in range(4)))]

    def _indices(self):
        return [(c.BIND_INDEX_BUFFER, *self._range(100), self._random.choice([1, 2, 4]))]

    def _restart(self):
        return [(c.SET_PRIMITIVE_RESTART_INDEX, self._random.randrange(256))]

    def _input(self):
        r = self._random
        bindings = [
            (c.VERTEX_BINDING, k, r.choice([0, 20]), k == 2, r.randrange(2)) for k in range(3)
        ]
        attributes = [
            (c.VERTEX_ATTRIBUTE, k, (k + shift) % 3, _VERTEX_FORMATS[k % 2], r.choice([0, 9]))
            for shift in [r.randrange(2)]
            for k in range(r.choice([3, 3, 4]))
        ]
        return [(c.SET_VERTEX_INPUT,), *bindings, *attributes]

    def _attribute(self):
        r = self._random
        return [
            (c.VERTEX_ATTRIBUTE, 1, r.randrange(2), r.choice(_VERTEX_FORMATS), r.choice([0, 200]))
        ]

    def _vertex_buffer(self, binding):
        stride = self._random.choice([c.KEEP_STRIDE] * 5 + [12, 0])
        return c.BIND_VERTEX_BUFFERS, binding, *self._range(), stride

    def _vertex_buffers(self):
        return [self._vertex_buffer(self._random.randrange(4))]

    def _constants(self):
        size = self._random.choice([0, 16, 80, 128])
        sources = BUFFERS if self._reads_buffers and self._random.random() < 0.05 else ()
        return [(c.PUSH_CONSTANTS, *self._range(size, sources), self._random.choice([0, 12, 128]))]

    def _image(self, place):
        r = self._random
        return c.PUSH_IMAGE_DESCRIPTOR, *place, r.choice([*IMAGES, SAMPLED]), 0, r.choice(SAMPLERS)

    def _descriptor(self):
        r, unused = self._random, (3, 2**32 - 1, 2**32 - 1)
        if r.random() < 0.5:
            return [self._image(r.choice([*_IMAGE_PLACES, unused]))]
        return [(c.PUSH_BUFFER_DESCRIPTOR, *r.choice([*_BUFFER_PLACES, unused]), *self._range())]

    def _fault(self):
        """A command that is wrong, or that makes a draw wrong unless a later one mends it."""
        buffer, image, sampler, nothing = BUFFERS[0], IMAGES[0], SAMPLERS[0], 99
        return self._random.choice(
            [
                (c.BIND_INDEX_BUFFER, buffer, 0, 8, 0, 4),
                (c.BIND_INDEX_BUFFER, buffer, 0, 100, 2, 4),
                (c.BIND_INDEX_BUFFER, buffer, 0, 100, 0, 0),
                (c.BIND_INDEX_BUFFER, buffer, 0, 100, 100, 1),
                (c.BIND_INDEX_BUFFER, buffer, 2**32 - 1, 100, 0, 1),
                (c.SET_PRIMITIVE_RESTART_INDEX, 1 << 16),
                (c.DRAW_INDEXED, 2**32 - 1, 0, 2, 0, 0),
                (c.BIND_VERTEX_BUFFERS, 0, image, 0, 8, 0, 4),
                (c.BIND_VERTEX_BUFFERS, 9, buffer, 1, SIZE, 0, 4),
                (c.BIND_VERTEX_BUFFERS, 0, buffer, 0, 8, 8, 4),
                (c.SET_VERTEX_INPUT,),
                (c.VERTEX_ATTRIBUTE, 0, 9, _VERTEX_FORMATS[0], 0),
                (c.VERTEX_ATTRIBUTE, 9, 0, FORMATS["d32_sfloat"].number, 0),
                (c.PUSH_CONSTANTS, buffer, 0, 6, 0, 0),
                (c.PUSH_CONSTANTS, buffer, 0, 8, 12, 0),
                (c.PUSH_CONSTANTS, buffer, 0, 8, 0, 2),
                (c.PUSH_CONSTANTS, buffer, 0, 8, 0, 2**32 - 4),
                (c.PUSH_CONSTANTS, nothing, 0, 8, 0, 0),
                (c.PUSH_BUFFER_DESCRIPTOR, 0, 1, 0, buffer, 0, 8, 0),
                (c.PUSH_BUFFER_DESCRIPTOR, 5, 5, 5, buffer, 0, 8, 8),
                (c.PUSH_IMAGE_DESCRIPTOR, 0, 0, 0, image, 0, sampler),
                (c.PUSH_IMAGE_DESCRIPTOR, 0, 1, 0, image, 0, 0),
                (c.PUSH_IMAGE_DESCRIPTOR, 0, 1, 1, 0, 0, sampler),
                (c.PUSH_IMAGE_DESCRIPTOR, 0, 1, 1, TARGET, 0, sampler),
                (c.PUSH_IMAGE_DESCRIPTOR, 0, 1, 1, INTEGERS, 0, sampler),
                (c.PUSH_IMAGE_DESCRIPTOR, 5, 5, 5, SAMPLED, 1, sampler),
                (c.PUSH_IMAGE_DESCRIPTOR, 5, 5, 5, image, 0, nothing),
                (STATES["primitive_topology"], 10),
                (STATES["depth_test_enable"], 1),
            ]
        )
