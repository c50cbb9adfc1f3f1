"""Scenes of 8 by 8 pixels, in which a pixel is one unit wide at z = 0 and the origin is central."""

import numpy as np

import rastile.pyrender as pyrender

FLAGS = pyrender.RenderFlags
FACING = [(0, 0, 1)] * 4
UV = [(0, 0), (1, 0), (1, 1), (0, 1)]


def at(x=0.0, y=0.0, z=0.0):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


def turned(tangent, place=(0, 0, 0)):
    """A pose whose z axis leans towards +x by this tangent."""
    pose, length = at(*place), np.hypot(1, tangent)
    pose[[0, 2], [0, 2]] = 1 / length
    pose[[0, 2], [2, 0]] = tangent / length, -tangent / length
    return pose


def paint(color=(1.0, 1.0, 1.0, 1.0), **fields):
    return pyrender.MetallicRoughnessMaterial(
        **{"baseColorFactor": np.array(color, float), "metallicFactor": 0.0} | fields
    )


def quad(left=-4, bottom=-4, right=4, top=4, z=0.0, *, back=False, **fields):
    corners = np.column_stack(
        [[left, right, right, left], [bottom, bottom, top, top], np.broadcast_to(z, 4)]
    )
    faces = np.array([(0, 1, 2), (0, 2, 3)])
    fields.setdefault("material", paint())
    return pyrender.Primitive(corners, indices=faces[:, ::-1] if back else faces, **fields)


def scene_of(*primitives, camera=None, background=(0, 0, 0, 0), ambient=0.0):
    scene = pyrender.Scene(bg_color=np.array(background, float), ambient_light=[ambient] * 3)
    scene.add(camera or pyrender.IntrinsicsCamera(8, 8, 4, 4), pose=at(z=8))
    for number, primitive in enumerate(primitives):
        scene.add(pyrender.Mesh([primitive]), name=str(number))
    return scene


def node_of(scene, number):
    (node,) = scene.get_nodes(name=str(number))
    return node


def shot(scene, flags=FLAGS.NONE, size=(8, 8), point_size=1.0, **options):
    return pyrender.OffscreenRenderer(*size, point_size).render(scene, flags, **options)


def flat(scene, flags=FLAGS.NONE):
    return shot(scene, FLAGS.FLAT | FLAGS.RGBA | flags)[0]


def is_near(found, wanted):
    """Within the level by which two renderers' roundings can differ."""
    return np.abs(np.asarray(found, int) - wanted).max() <= 1
