"""A client's messages over tcp://, recorded byte for byte, and their replay against a daemon."""

import base64
from unittest import mock

import numpy as np
import pytest
import zmq

import rastile
from rastile_proto import rastile_pb2 as pb
from release import pictures
from release.stored import digest
from support.daemons import RawClient

_TEXEL_BYTES = {37: 4, 43: 4, 99: 4, 100: 4, 109: 16, 126: 4, 127: 1}  # by VkFormat


def record(address):
    """The messages of a session that draws `pictures.commands`, each as its frames in base64."""
    messages, frames, send = [], [], zmq.Socket.send

    def send_and_note(socket, data, flags=0, **options):
        frames.append(base64.b64encode(data).decode())
        if not flags & zmq.SNDMORE:
            messages.append(frames.copy())
            frames.clear()
        return send(socket, data, flags, **options)

    with mock.patch.object(zmq.Socket, "send", send_and_note), rastile.connect(address) as device:
        list(pictures.commands(device))
        _be_refused(device)
        device.status()
    return messages


def _be_refused(device):
    """Two mistakes that only the server can see."""
    with pytest.raises(rastile.ShaderError):
        device.create_shader(bytes(20))
    cmd = device.create_command_buffer()
    cmd.end_query(device.create_query_pool("occlusion"), 0)
    with pytest.raises(rastile.ValidationError):
        device.submit(cmd).result()


def replay(address, messages):
    """Send the messages, and yield each one's action and what a client makes of its reply."""
    framebuffers = {}
    with RawClient(address, rcvtimeo=60_000) as client:
        for message in messages:
            frames = [base64.b64decode(frame) for frame in message]
            request = pb.Request.FromString(frames[0])
            action = request.WhichOneof("action")
            if action == "read_framebuffer":
                read = request.read_framebuffer
                yield [action, _pixels(client, request, *framebuffers[read.framebuffer])]
                continue
            client.socket.send_multipart(frames)
            if action == "goodbye":
                yield [action]
                continue
            reply = client.receive()
            assert reply.id == request.id, reply
            if action == "create_framebuffer":
                created = request.create_framebuffer
                framebuffers[created.framebuffer] = created, reply.framebuffer_layout
            yield [action, *_outcome(reply)]


def _outcome(reply):
    match result := reply.WhichOneof("result"):
        case "failure":
            return result, reply.failure.kind, reply.failure.vuid
        case "query_results":
            return result, list(reply.query_results.counters)
        case "welcome":
            return result, reply.welcome.protocol_version
    return (result,)


def _pixels(client, request, created, layout):
    """The hash of all planes of the framebuffer that a request reads.

    The server chooses the layout, and a client follows it. So the recorded range gives way to all
    of this server's.
    """
    request.read_framebuffer.offset, request.read_framebuffer.size = 0, layout.size
    client.socket.send(request.SerializeToString())
    reply = client.receive()
    assert reply == pb.Reply(id=request.id)
    planes = []
    for plane in layout.planes:
        texel = _TEXEL_BYTES[plane.format]
        shape, strides = (created.height, created.width, texel), (layout.pitch * texel, texel, 1)
        planes.append(np.ndarray(shape, np.uint8, client.payload, plane.resolved_offset, strides))
    return digest(*planes)
