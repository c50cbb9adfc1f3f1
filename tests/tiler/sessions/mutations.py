"""Valid messages with every request and opcode among them, and ways to damage them."""

import struct

import numpy as np

from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.commands import COMMANDS
from rastile_proto.api.state import STATES
from rastile_proto.limits import PROTOCOL_VERSION
from support.daemons import COVER, recorded

VERTEX = """#version 450
layout(location = 0) in vec2 position;
layout(push_constant) uniform P { vec4 offset; };
void main() { gl_Position = vec4(position, 0, 1) + offset; }"""
FRAGMENT = """#version 450
layout(binding = 0) uniform sampler2D image;
layout(binding = 1) uniform U { vec4 tint; };
layout(location = 0) out vec4 color;
void main() { color = texture(image, gl_FragCoord.xy / 8) * tint; }"""

_FLOATS = np.float32([1, -1, 1e-40, 1e30, 16384, np.inf, -np.inf, np.nan]).view(np.uint32).tolist()
_WORDS = [*range(12), 63, 64, 255, 256, 16384, 65535, 65536, 2**31 - 1, 2**31, 2**32 - 1, *_FLOATS]


def valid_messages(device):
    """Requests and their payloads, in an order in which they all succeed."""
    with recorded(device) as sent:
        fb = device.create_framebuffer(70, 40, depth="d32_sfloat")
        positions, indices = device.create_buffer(COVER), device.create_buffer(np.uint16([0, 1, 2]))
        arguments = device.create_buffer(np.uint32([3, 1, 0, 0, 0, 0, 0, 0]))
        image = device.create_image(np.full((4, 4, 4), 200, np.uint8))
        sampler, pool = device.create_sampler(), device.create_query_pool("occlusion", 2)
        shaders = device.create_shader(VERTEX, "vertex"), device.create_shader(FRAGMENT, "fragment")
        pipeline = device.create_pipeline(cull_mode="none", line_width=2, dynamic=["front_face"])

        secondary = device.create_command_buffer("secondary")
        secondary.bind_attributes(position=COVER)
        secondary.draw(3)
        secondary.end()
        cmd = device.create_command_buffer()
        cmd.reset_query_pool(pool, 0, 2)
        cmd.begin_rendering(fb, clear={"color": 0, "depth": 1})
        cmd.clear_attachments({"color": 1}, [(1, 2, 30, 20)])
        cmd.begin_query(pool, 1)
        cmd.bind_attributes(position=positions)
        cmd.bind_index_buffer(indices)
        cmd.set_primitive_restart_index(7)
        cmd.set_viewport(0, 0, 70, 40)
        cmd.set_scissor(0, 0, 66, 40)
        cmd.set_transform(np.eye(4))
        cmd.begin_conditional_rendering(arguments)
        cmd.draw_indexed(3)
        cmd.draw_multi_indexed([(0, 3, 0)])
        cmd.draw_indirect(arguments)
        cmd.draw_indexed_indirect(arguments)
        cmd.draw_multi([(0, 3)])
        cmd.draw_indirect_count(arguments, 0, arguments, 4, 1)
        cmd.draw_indexed_indirect_count(np.tile(np.uint32([3, 1, 0, 0, 0]), 200), 0, [2], 0, 200)
        cmd.end_conditional_rendering()
        cmd.end_query(pool, 1)
        cmd.bind_shaders(*shaders)
        cmd.push_constants(np.zeros(4, np.float32))
        cmd.push_descriptor_set(0, {0: (image, sampler), 1: np.ones(4, np.float32)})
        cmd.draw(3)
        cmd.bind_pipeline(pipeline)
        cmd.execute_commands([secondary])
        cmd.end_rendering()
        device.submit(cmd).result()
        fb.read("color"), device.get_query_pool_results(pool), device.status()
        return [*sent, (_every_setter(), b"")]


def session_messages():
    hello = pb.Hello(protocol_version=PROTOCOL_VERSION, name="fuzz")
    actions = {"hello": hello, "open_fence": pb.OpenFence(), "goodbye": pb.Goodbye()}
    return [(pb.Request(**{name: action}), b"") for name, action in actions.items()]


def _every_setter():
    """With no draw, since each new state that is drawn with takes a compile."""
    commands = pb.Commands()
    for state in STATES.values():
        ranges = [operand.valid or (0, 1) for operand in state.operands]
        commands.opcodes += struct.pack("<H", state.opcode)
        commands.operands += state.layout.pack(*(min(max(1, low), high) for low, high in ranges))
    definition = pb.Submit.Definition(command_buffer=500, commands=commands)
    return pb.Request(submit=pb.Submit(define=[definition], command_buffers=[500]))


def created_by(request):
    """The numbers of the resources that a request makes."""
    action = request.WhichOneof("action")
    if action == "submit":
        return [definition.command_buffer for definition in request.submit.define]
    if action.startswith(("create", "write")):
        return [getattr(request, action).ListFields()[0][1]]
    return []


def mutate(request, payload, random):
    """The frames of a damaged copy."""
    copy = pb.Request()
    copy.CopyFrom(request)
    kind = random.random()
    if kind < 0.1:
        return [_damage(copy.SerializeToString(), random), payload]
    if kind < 0.2 and payload:
        return [copy.SerializeToString(), _damage(payload, random)]
    for _ in range(random.choice((1, 1, 1, 2, 4))):
        _mutate_field(getattr(copy, request.WhichOneof("action")), random)
    return [copy.SerializeToString(), payload]


def _mutate_field(message, random):
    if isinstance(message, pb.Commands) and random.random() < 0.9:
        return _mutate_commands(message, random)
    if isinstance(message, pb.Submit) and message.define and random.random() < 0.8:
        return _mutate_field(random.choice(message.define).commands, random)
    if not message.DESCRIPTOR.fields:
        return
    field = random.choice(message.DESCRIPTOR.fields)
    value = getattr(message, field.name)
    if field.name == "specialization":
        value[random.choice(_WORDS)] = random.choice(_WORDS)
    elif field.message_type and not field.is_repeated:
        _mutate_field(value, random)
    elif field.is_repeated and value and random.random() < 0.3:
        del value[random.randrange(len(value))]
    elif field.message_type:
        _mutate_field(
            random.choice(value) if value and random.random() < 0.7 else value.add(), random
        )
    elif field.is_repeated:
        value.append(_scalar(field, None, random))
    else:
        setattr(message, field.name, _scalar(field, value, random))


def _scalar(field, old, random):
    match field.type:
        case field.TYPE_BYTES:
            return _damage(old, random)
        case field.TYPE_STRING:
            return random.choice(["", "color", "depth", "vertex", "{0}%s\n\0", "é" * 5000])
        case field.TYPE_BOOL:
            return not old
        case field.TYPE_FLOAT:
            return struct.unpack("<f", struct.pack("<I", random.choice(_WORDS)))[0]
        case field.TYPE_ENUM:
            return random.randrange(-1, 140)
        case field.TYPE_UINT64:
            return random.choice([*_WORDS, 2**63, 2**64 - 1])
    return random.choice([*_WORDS, random.randrange(200)])


def _mutate_commands(commands, random):
    """Change an operand, or drop, copy or add a whole command: most pass the first checks."""
    listed, start = [], 0
    for (opcode,) in struct.iter_unpack("<H", commands.opcodes[: len(commands.opcodes) & ~1]):
        command = COMMANDS.get(opcode & 0x7FFF)
        size = command.layout.size if command else 0
        listed.append((opcode, bytearray(commands.operands[start : start + size])))
        start += size
    kind, place = random.random(), random.randrange(len(listed) + 1)
    if kind < 0.15 or not listed:
        command = random.choice(list(COMMANDS.values()))
        words = np.uint32(random.choices(_WORDS, k=command.layout.size // 4))
        listed.insert(place, (command.opcode, words.tobytes()))
    elif kind < 0.25:
        del listed[place - 1]
    elif kind < 0.35:
        listed.insert(place, random.choice(listed))
    elif operands := listed[place - 1][1]:
        word = random.randrange(0, len(operands), 4)
        operands[word : word + 4] = struct.pack("<I", random.choice(_WORDS))
    commands.opcodes = np.uint16([opcode for opcode, _ in listed]).tobytes()
    commands.operands = b"".join(operands for _, operands in listed)


def _damage(data, random):
    place = random.randrange(len(data) + 1)
    removed, added = random.choice([(1, 1), (4, 4), (0, 2), (2, 0), (len(data), 0)])
    return data[:place] + random.randbytes(added) + data[place + removed :]
