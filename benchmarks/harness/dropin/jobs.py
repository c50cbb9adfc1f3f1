"""Six typical programs.

Each takes the pyrender module, a generator, and a shape of the user's or `None`. It returns a
function from a frame's number to its colour and depth.
"""

import numpy as np

from .things import drifting, look, lumpy, painted, plain, ring, room, solids


def overlay(pyrender, rng, shape):
    """a new body-sized mesh in each frame, with alpha, at 1920x1080"""
    renderer = pyrender.OffscreenRenderer(1920, 1080)
    scene, material = _studio(pyrender, rng), _skin(pyrender)
    scene.add(pyrender.IntrinsicsCamera(1500, 1500, 960, 540), pose=look((0, 0, 4)))
    shapes = [lumpy(shape, k * 0.2) if shape else ring(k * 0.2) for k in range(8)]

    def frame(number):
        vertices, faces = shapes[number % len(shapes)]
        body = plain(vertices + number * 1e-4, faces)
        node = scene.add(pyrender.Mesh.from_trimesh(body, material=material))
        pictures = renderer.render(scene, flags=pyrender.RenderFlags.RGBA)
        scene.remove_node(node)
        return pictures

    return frame


def throwaway(pyrender, rng, shape):
    """a new renderer and a new scene for each picture, at 256x256"""
    shape, seed = shape or ring(sections=60), rng.integers(1000)

    def frame(number):
        renderer = pyrender.OffscreenRenderer(256, 256)
        scene = _studio(pyrender, np.random.default_rng(seed))
        scene.add(pyrender.PerspectiveCamera(yfov=0.8), pose=look((number % 9 * 0.1, 0, 4)))
        scene.add(pyrender.Mesh.from_trimesh(plain(*shape), material=_skin(pyrender)))
        pictures = renderer.render(scene)
        renderer.delete()
        return pictures

    return frame


def crowd(pyrender, rng, shape):
    """300 moving objects at 640x480"""
    return _moving(pyrender, rng, size=(640, 480), count=300, spread=(7, 5, 3), distance=14)


def tiny(pyrender, rng, shape):
    """ten moving objects at 64x64"""
    return _moving(pyrender, rng, size=(64, 64), count=10, spread=(2, 2, 1), distance=6)


def product(pyrender, rng, shape):
    """a model with four maps of 2048x2048, at 1024x1024"""
    renderer, scene = pyrender.OffscreenRenderer(1024, 1024), _studio(pyrender, rng)
    camera = scene.add(pyrender.PerspectiveCamera(yfov=0.8))
    scene.add(pyrender.Mesh.from_trimesh(painted(rng, shape or ring(), 2048)))

    def frame(number):
        scene.set_pose(camera, look((np.sin(number * 0.3), 0.5, 3)))
        return renderer.render(scene)

    return frame


def scan(pyrender, rng, shape):
    """depth alone from inside a million triangles, at 640x480"""
    renderer, scene = pyrender.OffscreenRenderer(640, 480), pyrender.Scene()
    camera = scene.add(pyrender.IntrinsicsCamera(525, 525, 320, 240, znear=0.05, zfar=20))
    scene.add(pyrender.Mesh.from_trimesh(room()))
    start = rng.uniform(0, 6)

    def frame(number):
        angle = start + number * 0.1
        eye = np.cos(angle), 0.2, np.sin(angle)
        scene.set_pose(camera, look(eye, (3 * np.cos(3 * angle), -0.4, 3 * np.sin(3 * angle))))
        return None, renderer.render(scene, flags=pyrender.RenderFlags.DEPTH_ONLY)

    return frame


JOBS = {job.__name__: job for job in (overlay, throwaway, crowd, tiny, product, scan)}


def _studio(pyrender, rng):
    """An empty scene with three lights."""
    scene = pyrender.Scene(bg_color=[0, 0, 0, 0], ambient_light=[0.3, 0.3, 0.3])
    for eye in rng.normal((0, 0, 2), 0.7, (3, 3)):
        scene.add(pyrender.DirectionalLight(intensity=1), pose=look(eye))
    return scene


def _skin(pyrender):
    color = 0.65, 0.74, 0.86, 1
    return pyrender.MetallicRoughnessMaterial(metallicFactor=0, baseColorFactor=color)


def _moving(pyrender, rng, size, count, spread, distance):
    renderer = pyrender.OffscreenRenderer(*size)
    scene = pyrender.Scene(bg_color=[1.0, 1.0, 1.0], ambient_light=[0.2, 0.2, 0.2])
    camera = scene.add(pyrender.PerspectiveCamera(yfov=0.9, znear=0.5, zfar=50))
    scene.add(pyrender.DirectionalLight(intensity=3), pose=look((-1, 1, 2)))
    meshes = [
        pyrender.Mesh.from_trimesh(model, smooth=k % 5 in (0, 3))  # the sphere and the torus
        for k, model in enumerate(solids(rng))
    ]
    nodes = [scene.add(meshes[k % len(meshes)]) for k in range(count)]
    poses = drifting(rng, count, spread)

    def frame(number):
        for node, pose in zip(nodes, poses(number), strict=True):
            scene.set_pose(node, pose)
        scene.set_pose(camera, look((number % 7 * 0.1, 0, distance)))
        return renderer.render(scene)

    return frame
