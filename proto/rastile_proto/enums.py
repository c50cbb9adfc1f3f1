"""Vulkan's enumerations. A member's number on the wire is its place in its class: only append."""

from enum import StrEnum, auto


class PrimitiveTopology(StrEnum):
    """How vertices form primitives."""

    POINT_LIST = auto()
    LINE_LIST = auto()
    LINE_STRIP = auto()
    TRIANGLE_LIST = auto()
    TRIANGLE_STRIP = auto()
    TRIANGLE_FAN = auto()
    LINE_LIST_WITH_ADJACENCY = auto()
    LINE_STRIP_WITH_ADJACENCY = auto()
    TRIANGLE_LIST_WITH_ADJACENCY = auto()
    TRIANGLE_STRIP_WITH_ADJACENCY = auto()
    PATCH_LIST = auto()


class TessellationDomainOrigin(StrEnum):
    """The corner of a patch's domain at which `u` and `v` are 0. It decides the winding."""

    UPPER_LEFT = auto()
    LOWER_LEFT = auto()


class ProvokingVertexMode(StrEnum):
    """Which vertex of a primitive gives its flat values."""

    FIRST_VERTEX = auto()
    LAST_VERTEX = auto()


class CullMode(StrEnum):
    """Which triangles are dropped."""

    NONE = auto()
    FRONT = auto()
    BACK = auto()
    FRONT_AND_BACK = auto()


class FrontFace(StrEnum):
    """The winding, on the screen, of a triangle that faces front."""

    COUNTER_CLOCKWISE = auto()
    CLOCKWISE = auto()


class PolygonMode(StrEnum):
    """Whether a triangle is drawn as its area, its edges or its corners."""

    FILL = auto()
    LINE = auto()
    POINT = auto()


class LineRasterizationMode(StrEnum):
    """How a line covers pixels. `default` is `rectangular`."""

    DEFAULT = auto()
    RECTANGULAR = auto()
    BRESENHAM = auto()
    RECTANGULAR_SMOOTH = auto()


class ConservativeRasterizationMode(StrEnum):
    """Whether to draw all pixels that a shape touches, or only those that it fills."""

    DISABLED = auto()
    OVERESTIMATE = auto()
    UNDERESTIMATE = auto()


class CompareOp(StrEnum):
    """A test of a new value against a stored one."""

    NEVER = auto()
    LESS = auto()
    EQUAL = auto()
    LESS_OR_EQUAL = auto()
    GREATER = auto()
    NOT_EQUAL = auto()
    GREATER_OR_EQUAL = auto()
    ALWAYS = auto()


class StencilFace(StrEnum):
    """Which stencil state a command sets."""

    FRONT = auto()
    BACK = auto()
    FRONT_AND_BACK = auto()


class StencilOp(StrEnum):
    """What happens to a stored stencil value."""

    KEEP = auto()
    ZERO = auto()
    REPLACE = auto()
    INCREMENT_AND_CLAMP = auto()
    DECREMENT_AND_CLAMP = auto()
    INVERT = auto()
    INCREMENT_AND_WRAP = auto()
    DECREMENT_AND_WRAP = auto()


class BlendFactor(StrEnum):
    """A weight of the source or the destination colour."""

    ZERO = auto()
    ONE = auto()
    SRC_COLOR = auto()
    ONE_MINUS_SRC_COLOR = auto()
    DST_COLOR = auto()
    ONE_MINUS_DST_COLOR = auto()
    SRC_ALPHA = auto()
    ONE_MINUS_SRC_ALPHA = auto()
    DST_ALPHA = auto()
    ONE_MINUS_DST_ALPHA = auto()
    CONSTANT_COLOR = auto()
    ONE_MINUS_CONSTANT_COLOR = auto()
    CONSTANT_ALPHA = auto()
    ONE_MINUS_CONSTANT_ALPHA = auto()
    SRC_ALPHA_SATURATE = auto()
    SRC1_COLOR = auto()
    ONE_MINUS_SRC1_COLOR = auto()
    SRC1_ALPHA = auto()
    ONE_MINUS_SRC1_ALPHA = auto()


class BlendOp(StrEnum):
    """How the weighted colours combine."""

    ADD = auto()
    SUBTRACT = auto()
    REVERSE_SUBTRACT = auto()
    MIN = auto()
    MAX = auto()


class LogicOp(StrEnum):
    """How the bits of a new texel and a stored one combine."""

    CLEAR = auto()
    AND = auto()
    AND_REVERSE = auto()
    COPY = auto()
    AND_INVERTED = auto()
    NO_OP = auto()
    XOR = auto()
    OR = auto()
    NOR = auto()
    EQUIVALENT = auto()
    INVERT = auto()
    OR_REVERSE = auto()
    COPY_INVERTED = auto()
    OR_INVERTED = auto()
    NAND = auto()
    SET = auto()


class ShadeModel(StrEnum):
    """Whether the built-in program interpolates colour."""

    SMOOTH = auto()
    FLAT = auto()


class VertexInputRate(StrEnum):
    """What steps through a vertex buffer."""

    VERTEX = auto()
    INSTANCE = auto()


class CommandBufferLevel(StrEnum):
    """A primary is submitted; a secondary is executed by a primary."""

    PRIMARY = auto()
    SECONDARY = auto()


class QueryType(StrEnum):
    """What a query counts."""

    OCCLUSION = auto()
    PIPELINE_STATISTICS = auto()


class Filter(StrEnum):
    """How texels within one mip level combine."""

    NEAREST = auto()
    LINEAR = auto()


class SamplerMipmapMode(StrEnum):
    """How mip levels combine."""

    NEAREST = auto()
    LINEAR = auto()


class SamplerAddressMode(StrEnum):
    """What lies outside an image."""

    REPEAT = auto()
    MIRRORED_REPEAT = auto()
    CLAMP_TO_EDGE = auto()
    CLAMP_TO_BORDER = auto()
    MIRROR_CLAMP_TO_EDGE = auto()


class BorderColor(StrEnum):
    """The texel outside an image under `clamp_to_border`."""

    FLOAT_TRANSPARENT_BLACK = auto()
    INT_TRANSPARENT_BLACK = auto()
    FLOAT_OPAQUE_BLACK = auto()
    INT_OPAQUE_BLACK = auto()
    FLOAT_OPAQUE_WHITE = auto()
    INT_OPAQUE_WHITE = auto()
