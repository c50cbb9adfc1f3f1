"""pyrender's flags and constants. They are plain integers, as programs combine and store them."""

__all__ = [
    "DEFAULT_SCENE_SCALE",
    "DEFAULT_Z_FAR",
    "DEFAULT_Z_NEAR",
    "FLOAT_SZ",
    "GLTF",
    "MAX_N_LIGHTS",
    "MIN_OPEN_GL_MAJOR",
    "MIN_OPEN_GL_MINOR",
    "SHADOW_TEX_SZ",
    "TARGET_OPEN_GL_MAJOR",
    "TARGET_OPEN_GL_MINOR",
    "TEXT_PADDING",
    "UINT_SZ",
    "BufFlags",
    "ProgramFlags",
    "RenderFlags",
    "TexFlags",
    "TextAlign",
]

DEFAULT_Z_NEAR = 0.05
DEFAULT_Z_FAR = 100.0
DEFAULT_SCENE_SCALE = 2.0
MAX_N_LIGHTS = 4
SHADOW_TEX_SZ = 2048
TEXT_PADDING = 20
FLOAT_SZ = UINT_SZ = 4
TARGET_OPEN_GL_MAJOR, TARGET_OPEN_GL_MINOR = 4, 1
MIN_OPEN_GL_MAJOR, MIN_OPEN_GL_MINOR = 3, 3


class RenderFlags:
    """The options of `OffscreenRenderer.render`, to be combined with `|`."""

    NONE = 0
    DEPTH_ONLY = 1 << 0
    OFFSCREEN = 1 << 1
    FLIP_WIREFRAME = 1 << 2
    ALL_WIREFRAME = 1 << 3
    ALL_SOLID = 1 << 4
    SHADOWS_DIRECTIONAL = 1 << 5
    SHADOWS_POINT = 1 << 6
    SHADOWS_SPOT = 1 << 7
    SHADOWS_ALL = SHADOWS_DIRECTIONAL | SHADOWS_POINT | SHADOWS_SPOT
    VERTEX_NORMALS = 1 << 8
    FACE_NORMALS = 1 << 9
    SKIP_CULL_FACES = 1 << 10
    RGBA = 1 << 11
    FLAT = 1 << 12
    SEG = 1 << 13


class TextAlign:
    """The point of a caption that its position refers to."""

    CENTER = 0
    CENTER_LEFT = 1
    CENTER_RIGHT = 2
    BOTTOM_LEFT = 3
    BOTTOM_RIGHT = 4
    BOTTOM_CENTER = 5
    TOP_LEFT = 6
    TOP_RIGHT = 7
    TOP_CENTER = 8


class GLTF:
    """glTF's numbers for filters, wrap modes and topologies."""

    NEAREST = 9728
    LINEAR = 9729
    NEAREST_MIPMAP_NEAREST = 9984
    LINEAR_MIPMAP_NEAREST = 9985
    NEAREST_MIPMAP_LINEAR = 9986
    LINEAR_MIPMAP_LINEAR = 9987

    CLAMP_TO_EDGE = 33071
    MIRRORED_REPEAT = 33648
    REPEAT = 10497

    POINTS = 0
    LINES = 1
    LINE_LOOP = 2
    LINE_STRIP = 3
    TRIANGLES = 4
    TRIANGLE_STRIP = 5
    TRIANGLE_FAN = 6


class BufFlags:
    """The bits of `Primitive.buf_flags`: which vertex attributes it has."""

    POSITION = 0
    NORMAL = 1 << 0
    TANGENT = 1 << 1
    TEXCOORD_0 = 1 << 2
    TEXCOORD_1 = 1 << 3
    COLOR_0 = 1 << 4
    JOINTS_0 = 1 << 5
    WEIGHTS_0 = 1 << 6


class TexFlags:
    """The bits of `Material.tex_flags`: which textures it has."""

    NONE = 0
    NORMAL = 1 << 0
    OCCLUSION = 1 << 1
    EMISSIVE = 1 << 2
    BASE_COLOR = 1 << 3
    METALLIC_ROUGHNESS = 1 << 4
    DIFFUSE = 1 << 5
    SPECULAR_GLOSSINESS = 1 << 6


class ProgramFlags:
    """The variants of pyrender's shaders. Nothing here reads them."""

    NONE = 0
    USE_MATERIAL = 1 << 0
    VERTEX_NORMALS = 1 << 1
    FACE_NORMALS = 1 << 2
