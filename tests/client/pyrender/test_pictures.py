"""What `render` draws without lights: its arrays, samples, flags, blending, modes and textures."""

import numpy as np
import pytest

import rastile.pyrender as pyrender
from client.pyrender.studio import (
    FLAGS,
    UV,
    at,
    flat,
    is_near,
    node_of,
    paint,
    quad,
    scene_of,
    shot,
)
from rastile._rendering.uploads.classic_mips import classic_mips

GLTF = pyrender.GLTF
RED, GREEN = (1, 0, 0, 1), (0, 1, 0, 1)


def quarters(picture):
    """How many of each pixel's samples are covered, as text."""
    return ["".join(".1234"[round(alpha / 64)] for alpha in row) for row in picture[..., 3]]


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (67, 5)])
def test_the_arrays_are_the_users_own(size):
    scene = scene_of(quad(-99, -99, 99, 99, color_0=np.eye(4) + 0.5), background=(0, 0, 0, 1))
    (rgb, depth), (rgba, _) = (shot(scene, FLAGS.FLAT | f, size) for f in (0, FLAGS.RGBA))
    alone = shot(scene, FLAGS.DEPTH_ONLY | FLAGS.OFFSCREEN, size)
    assert (rgb.shape, rgba.shape) == ((*size[::-1], 3), (*size[::-1], 4))
    assert rgb.dtype == np.uint8 and np.array_equal(rgb, rgba[..., :3]) and rgb.any()
    assert depth.dtype == alone.dtype == np.float32 and depth.shape == alone.shape == size[::-1]
    for array in rgb, rgba, depth, alone:
        assert array.flags.writeable and array.flags.c_contiguous and array.flags.owndata


def test_the_background_takes_no_gamma_and_is_white_by_default():
    color, depth = shot(scene_of(background=(0.2, 0.4, 2, 0.6)), FLAGS.RGBA)
    assert (color == (51, 102, 255, 153)).all() and not depth.any()
    scene = pyrender.Scene()
    scene.add(pyrender.PerspectiveCamera(1))
    assert (shot(scene, FLAGS.RGBA)[0] == 255).all()


def test_samples_lie_where_opengls_do():
    assert quarters(flat(scene_of(quad(-2.3, -2.3, 2.3, 1.7))))[1:] == [
        "........",
        ".133331.",
        ".144441.",
        ".144441.",
        ".144441.",
        "..1111..",
        "........",
    ]


def test_a_point_is_a_square_of_the_renderers_size():
    scene = scene_of()
    scene.add(pyrender.Mesh.from_points([(0.1, 0.2, 0)]))
    picture, _ = shot(scene, FLAGS.FLAT | FLAGS.RGBA, point_size=3)
    assert quarters(picture)[2:6] == ["..1332..", "..2442..", "..2442..", "..111..."]


@pytest.mark.parametrize(
    ("mode", "indices", "same_mode", "same"),
    [
        (GLTF.POINTS, None, GLTF.POINTS, [[0, 1, 2, 3, 4]]),
        (GLTF.LINES, None, GLTF.LINES, [(0, 1), (2, 3)]),
        (GLTF.LINE_STRIP, [0, 1, 3], GLTF.LINES, [0, 1, 1, 3]),
        (GLTF.LINE_LOOP, [[0.0, 1.0, 3.0]], GLTF.LINES, [0, 1, 1, 3, 3, 0]),
        (GLTF.TRIANGLES, None, GLTF.TRIANGLES, [(0, 1, 2)]),
        (GLTF.TRIANGLE_STRIP, [0, 1, 3, 2], GLTF.TRIANGLES, [0, 1, 3, 3, 1, 2]),
        (GLTF.TRIANGLE_FAN, None, GLTF.TRIANGLES, [0, 1, 2, 0, 2, 3, 0, 3, 4]),
    ],
)
def test_each_mode_draws_its_primitives(mode, indices, same_mode, same):
    corners = [(-2.9, -3.2, 0), (3.1, -2.8, 0), (2.7, 3.3, 0), (-1.2, 2.9, 0), (-3.6, 0.3, 0)]
    found, wanted = (
        flat(scene_of(pyrender.Primitive(corners, indices=given, mode=kind)))
        for kind, given in [(mode, indices), (same_mode, same)]
    )
    assert found.any() and np.array_equal(found, wanted)


@pytest.mark.parametrize("mode", range(1, 7))
def test_too_few_vertices_draw_nothing(mode):
    few = [pyrender.Primitive(np.zeros((count, 3)), mode=mode) for count in (0, 1)]
    assert not flat(scene_of(*few)).any()


def test_an_index_with_no_vertex_is_named():
    with pytest.raises(ValueError, match="index 5, but there are 3 vertices"):
        flat(scene_of(pyrender.Primitive(np.eye(3), indices=[0, 1, 5])))


@pytest.mark.parametrize(
    ("flags", "wired", "wanted"),
    [
        (FLAGS.NONE, False, "solid"),
        (FLAGS.NONE, True, "wire"),
        (FLAGS.FLIP_WIREFRAME, False, "wire"),
        (FLAGS.FLIP_WIREFRAME, True, "solid"),
        (FLAGS.ALL_WIREFRAME | FLAGS.FLIP_WIREFRAME, True, "wire"),
        (FLAGS.ALL_WIREFRAME, False, "wire"),
        (FLAGS.ALL_SOLID, True, "solid"),
        (FLAGS.VERTEX_NORMALS | FLAGS.FACE_NORMALS, False, "solid"),
    ],
)
def test_wireframes(flags, wired, wanted):
    scene = scene_of(quad(-3, -3, 3, 3, material=paint(wireframe=wired)))
    color, depth = shot(scene, FLAGS.FLAT | FLAGS.RGBA | flags)
    assert quarters(color)[3] == {"solid": ".444444.", "wire": "22.14122"}[wanted]
    assert (depth[3, 2] > 0) == (wanted == "solid")
    assert shot(scene, FLAGS.DEPTH_ONLY | flags)[3, 2] == 8


def test_each_material_has_its_own_wireframe():
    halves = quad(right=0, material=paint(wireframe=True)), quad(left=0)
    assert flat(scene_of(*halves))[1, [1, 5], 3].tolist() == [0, 255]


@pytest.mark.parametrize(
    ("flags", "double_sided", "shows"),
    [
        (FLAGS.NONE, False, False),
        (FLAGS.NONE, True, True),
        (FLAGS.SKIP_CULL_FACES, False, True),
        (FLAGS.SKIP_CULL_FACES | FLAGS.DEPTH_ONLY, True, False),
        (FLAGS.SKIP_CULL_FACES | FLAGS.SEG, True, False),
    ],
)
def test_back_faces(flags, double_sided, shows):
    scene = scene_of(quad(back=True, material=paint(doubleSided=double_sided)))
    result = shot(scene, FLAGS.FLAT | flags, seg_node_map={node_of(scene, 0): 1})
    assert (result if flags & FLAGS.DEPTH_ONLY else result[1]).any() == shows


def test_a_mirror_shows_the_other_side():
    for back in False, True:
        scene = scene_of(quad(back=back))
        scene.set_pose(node_of(scene, 0), np.diag([-1.0, 1, 1, 1]))
        lens = pyrender.IntrinsicsCamera(-8, 8, 4, 4)
        assert flat(scene).any() == flat(scene_of(quad(back=back), camera=lens)).any() == back


@pytest.mark.parametrize(
    ("mode", "wanted"),
    [("OPAQUE", (255, 128, 64, 64)), ("MASK", (255, 128, 64, 64)), ("BLEND", (102, 108, 131, 112))],
)
@pytest.mark.parametrize("source", ["factor", "vertices", "texture"])
def test_alpha_modes(mode, wanted, source):
    color = np.array([1, 0.5, 0.25, 0.25])
    material = paint(
        color if source == "factor" else np.ones(4),
        alphaMode=mode,
        baseColorTexture=np.tile(color, (2, 2, 1)) if source == "texture" else None,
    )
    wall = quad(material=material, texcoord_0=UV, color_0=color if source == "vertices" else None)
    assert is_near(flat(scene_of(wall, background=(0.2, 0.4, 0.6, 0.5)))[4, 4], wanted)


def test_blended_nodes_are_drawn_last_from_the_farthest_and_hide_what_follows():
    def glass(color, z=0.0):
        return quad(z=z, material=paint((*color, 0.5), alphaMode="BLEND"))

    scene = scene_of(glass((1, 0, 0)), glass((0, 1, 0)), quad(z=-1, material=paint((0, 0, 1, 1))))
    scene.set_pose(node_of(scene, 0), at(z=1))
    assert is_near(flat(scene)[4, 4, :3], (128, 64, 64))
    scene.set_pose(node_of(scene, 1), at(z=2))
    assert is_near(flat(scene)[4, 4, :3], (64, 128, 64))
    assert is_near(flat(scene_of(glass((1, 0, 0), 1), glass((0, 1, 0))))[4, 4, :3], (128, 0, 0))


def test_segments_are_whole_labels_of_the_mapped_nodes():
    scene = scene_of(quad(right=0.3), quad(left=0.3, top=0), quad(z=1), background=(1, 1, 1, 0))
    colors = {node_of(scene, 0): (1, 2, 300), node_of(scene, 1): 7}
    color, depth = shot(scene, FLAGS.SEG | FLAGS.RGBA, seg_node_map=colors)
    assert color[[0, 7], 3:5].tolist() == [
        [[1, 2, 255, 255], [0, 0, 0, 255]],
        [[1, 2, 255, 255], [7, 7, 7, 255]],
    ]
    assert np.array_equal(depth, 8 * color[..., :3].any(axis=2))
    assert np.array_equal(shot(scene, FLAGS.SEG, seg_node_map=colors)[0], color[..., :3])
    assert np.array_equal(shot(scene, FLAGS.SEG | FLAGS.DEPTH_ONLY, seg_node_map=colors), depth)
    assert not shot(scene, FLAGS.SEG)[0].any()
    with pytest.raises(ValueError, match=r"seg_node_map holds \(1, 2\)"):
        shot(scene, FLAGS.SEG, seg_node_map={node_of(scene, 0): (1, 2)})


def test_instances_lie_within_their_nodes():
    scene = scene_of(quad(0, 0, 1, 1, poses=[at(-4), at(-2, 1)]))
    scene.add(node_of(scene, 0).mesh, pose=np.diag([-1.0, -1, 1, 1]))
    assert np.argwhere(flat(scene)[..., 3]).tolist() == [[2, 2], [3, 0], [4, 7], [5, 5]]


def test_what_is_not_finite_is_left_out():
    scene = scene_of(quad(right=0), quad(left=0), quad(z=np.nan))
    scene.set_pose(node_of(scene, 1), at(np.nan))
    assert quarters(flat(scene))[3] == "4444...."


@pytest.mark.parametrize(
    ("sampler", "wanted"),
    [
        ({}, [50, 50, 150, 150, 50, 50, 150, 150]),
        ({"magFilter": GLTF.NEAREST}, [0, 0, 200, 200, 0, 0, 200, 200]),
        ({"wrapS": GLTF.CLAMP_TO_EDGE}, [0, 50, 150, 200, 200, 200, 200, 200]),
        ({"wrapS": GLTF.MIRRORED_REPEAT}, [0, 50, 150, 200, 200, 150, 50, 0]),
    ],
)
def test_samplers(sampler, wanted):
    source = np.array([[0, 200]], np.uint8)
    texture = pyrender.Texture(None, pyrender.Sampler(**sampler), source, "R")
    wall = quad(material=paint(baseColorTexture=texture), texcoord_0=np.multiply(UV, 2))
    assert is_near(flat(scene_of(wall))[4], [(red, 0, 0, 255) for red in wanted])


def test_a_textures_first_row_is_its_top_and_without_uv_it_is_ignored():
    material = paint(baseColorTexture=np.repeat([[RED], [GREEN]], 4, axis=0).astype(float))
    picture = flat(scene_of(quad(material=material, texcoord_0=UV)))
    assert is_near(picture[[1, 6], 0], np.multiply([RED, GREEN], 255))
    assert (flat(scene_of(quad(material=material))) == 255).all()


def test_an_unknown_filter_is_named():
    texture = pyrender.Texture(None, pyrender.Sampler(minFilter=7), np.ones((1, 1, 3)), "RGB")
    with pytest.raises(ValueError, match=r"Sampler\.minFilter is 7"):
        flat(scene_of(quad(material=paint(baseColorTexture=texture), texcoord_0=UV)))


def test_mip_levels_round_up_twice_and_sample_odd_sides():
    def reds(rows):
        texels = np.repeat(np.array(rows, np.uint8)[..., None], 4, axis=2)
        return [level[..., 0].tolist() for level in classic_mips(texels)[1:]]

    assert reds([[0, 1, 255, 255], [0, 0, 255, 254]]) == [[[1, 255]], [[128]]]
    assert reds([[0, 40, 99, 80, 120]]) == [[[30, 90]], [[60]]]


def test_bad_requests_are_named():
    with pytest.raises(ValueError, match="no camera"):
        shot(pyrender.Scene())
    with pytest.raises(ValueError, match="viewport is 0x8"):
        shot(scene_of(), size=(0, 8))
    with pytest.raises(ValueError, match="point_size"):
        shot(scene_of(), point_size=0)
    with pytest.raises(NotImplementedError, match="SpecularGlossinessMaterial cannot be drawn"):
        shot(scene_of(quad(material=pyrender.material.SpecularGlossinessMaterial())))


def test_a_renderers_context_can_be_made_current_but_not_used():
    renderer = pyrender.OffscreenRenderer(8, 8)
    renderer._platform.make_current()
    with pytest.raises(NotImplementedError, match="render_outputs"):
        renderer._renderer._program_cache = None
    with pytest.raises(NotImplementedError, match=r"_renderer\.read_depth_buf needs a window"):
        renderer._renderer.read_depth_buf()
