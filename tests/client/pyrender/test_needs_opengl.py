"""What needs a window or an OpenGL context imports, and says so when it is used."""

import numpy as np
import pytest

import rastile.pyrender as pyrender
from rastile.pyrender import platforms
from rastile.pyrender.platforms import egl, osmesa, pyglet_platform


@pytest.mark.parametrize(
    ("thing", "advice"),
    [
        (pyrender.Viewer, "OffscreenRenderer(width, height)"),
        (pyrender.Renderer, "OffscreenRenderer(width, height)"),
        (pyrender.shader_program.ShaderProgramCache, "render_outputs"),
        (pyrender.shader_program.ShaderProgram, "render_outputs"),
        (pyrender.font.FontCache, "ImageDraw"),
        (pyrender.font.Font, "ImageDraw"),
        (pyrender.font.Character, "ImageDraw"),
        (platforms.Platform, "OffscreenRenderer"),
        (osmesa.OSMesaPlatform, "OffscreenRenderer"),
        (pyglet_platform.PygletPlatform, "OffscreenRenderer"),
        (egl.EGLPlatform, "OffscreenRenderer"),
        (egl.EGLDevice, "OffscreenRenderer"),
        (egl.get_default_device, "OffscreenRenderer"),
        (egl.get_device_by_index, "OffscreenRenderer"),
    ],
)
def test_using_it_says_what_to_do_instead(thing, advice):
    with pytest.raises(NotImplementedError) as caught:
        thing() if thing is egl.get_default_device else thing(0)
    assert str(caught.value).startswith(f"{thing.__name__} needs a window or an OpenGL context")
    assert advice in str(caught.value)


def test_a_subclass_fails_only_where_it_reaches_the_base():
    class Player(pyrender.Viewer):
        def __init__(self, show):
            if show:
                super().__init__(pyrender.Scene(), run_in_thread=True)

    idle = Player(show=False)
    for use in (lambda: Player(show=True), idle.close_external):
        with pytest.raises(NotImplementedError, match="Player needs a window"):
            use()


def test_what_offscreen_programs_borrow_works():
    assert egl.query_devices() == []
    assert pyrender.renderer.RenderFlags is pyrender.RenderFlags
    assert pyrender.viewer.DirectionalLight is pyrender.DirectionalLight
    nodes, root = pyrender.Viewer._create_raymond_lights(None), 0.75**0.5
    assert [node.light.intensity for node in nodes] == [1, 1, 1]
    expected = [[0.5, 0, root], [-0.25, root / 2, root], [-0.25, -root / 2, root]]
    np.testing.assert_allclose([node.matrix[:3, 2] for node in nodes], expected, atol=1e-6)
