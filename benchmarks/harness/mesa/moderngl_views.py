"""What `render_views` does for depth and face IDs, in plain moderngl on llvmpipe."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import moderngl
import numpy as np

from ..view_batch import FAR, FOCAL_LENGTH, NEAR, SIZE, View, ViewBatch
from .opengl_context import describe, open_context

_VERTEX_SHADER = """
#version 330
uniform mat4 transform;
in vec3 position;
void main() { gl_Position = transform * vec4(position, 1); }
"""
# moderngl clears every attachment to the same value, so IDs are stored plus one.
_FRAGMENT_SHADER = """
#version 330
layout(location = 0) out float depth;
layout(location = 1) out int face;
void main() {
    depth = 1 / gl_FragCoord.w;
    face = gl_PrimitiveID + 1;
}
"""
# From OpenCV's camera space. Its y stays down, so that rows are read back top first, unflipped.
_PROJECTION = np.array(
    [
        [2 * FOCAL_LENGTH / SIZE, 0, 0, 0],
        [0, 2 * FOCAL_LENGTH / SIZE, 0, 0],
        [0, 0, (FAR + NEAR) / (FAR - NEAR), -2 * FAR * NEAR / (FAR - NEAR)],
        [0, 0, 1, 0],
    ]
)


class Device:
    def __init__(self) -> None:
        self._context = open_context()
        self.description = describe(self._context)

    def prepare_views(self, batch: ViewBatch) -> tuple[list[bytes], Callable[..., Iterator[View]]]:
        """Everything that can be done once: matrices, uploads, the program and the framebuffer."""
        context, size = self._context, (SIZE, SIZE)
        matrices = [(_PROJECTION @ pose).astype("f4").tobytes("F") for pose in batch.poses]
        program = context.program(_VERTEX_SHADER, _FRAGMENT_SHADER)
        transform: Any = program["transform"]
        vertices, indices = (context.buffer(array.tobytes()) for array in batch.mesh)
        mesh = context.vertex_array(program, [(vertices, "3f", "position")], indices)
        planes = [context.renderbuffer(size, 1, dtype=dtype) for dtype in ("f4", "i4")]
        fb = context.framebuffer(planes, context.depth_renderbuffer(size))
        fb.use()
        context.enable(moderngl.DEPTH_TEST)

        def render_views(matrices: Iterable[bytes]) -> Iterator[View]:
            for matrix in matrices:
                fb.clear()
                transform.write(matrix)
                mesh.render()
                depth, face_id = np.empty(size, np.float32), np.empty(size, np.int32)
                fb.read_into(depth, components=1, attachment=0, dtype="f4")
                fb.read_into(face_id, components=1, attachment=1, dtype="i4")
                face_id -= 1
                yield depth, face_id

        return matrices, render_views
