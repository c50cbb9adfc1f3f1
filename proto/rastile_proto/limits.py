"""What every Rastile device can do. A daemon's own limits are settings, and are not here."""

from __future__ import annotations

from dataclasses import dataclass

PROTOCOL_VERSION = 1

MAX_SIDE = 16384
MAX_LAYERS = 256
MAX_COLOR_ATTACHMENTS = 8
MAX_VERTEX_ATTRIBUTES = 16
MAX_VARYING_LOCATIONS = 32
MAX_DISTANCES = 8
MAX_VIEWPORTS = 16
MAX_PATCH_SIZE = 32
MAX_TESSELLATION_LEVEL = 64
MAX_GEOMETRY_INVOCATIONS = 32
MAX_GEOMETRY_VERTICES = 256
MAX_PUSH_CONSTANTS_SIZE = 256
MAX_DESCRIPTOR_SETS = 8
MAX_DESCRIPTORS = 256
MAX_MIP_LEVELS = 15
MAX_SHADER_BYTES = 1 << 20
MAX_LOOP_ITERATIONS = 1 << 24
MAX_RESOURCE_BYTES = (1 << 31) - 1024  # so that kernels can address them in 32 bits
MAX_QUERIES = 1 << 16
MAX_EXTRA_OVERESTIMATION = 64.0
SIZE_RANGE = (1.0, 256.0)
VIEWPORT_BOUNDS = (-32768.0, 32767.0)

PADDING = 256
"""This many bytes after the end of any buffer or image can be read, though they mean nothing."""

SAMPLE_POSITIONS = {
    1: ((8, 8),),
    2: ((12, 12), (4, 4)),
    4: ((6, 2), (14, 6), (2, 10), (10, 14)),
    8: ((9, 5), (7, 11), (13, 9), (5, 3), (3, 13), (1, 7), (11, 15), (15, 1)),
    16: (
        (9, 9), (7, 5), (5, 10), (12, 7), (3, 6), (10, 13), (13, 11), (11, 3),
        (6, 14), (8, 1), (4, 2), (2, 12), (0, 8), (15, 4), (14, 15), (1, 0),
    ),
}  # fmt: skip
"""Vulkan's standard sample locations, in sixteenths of a pixel from its top left corner."""

_COMPONENTS = 4 * MAX_VARYING_LOCATIONS


@dataclass(frozen=True)
class Limits:
    """A device's limits, under Vulkan's names."""

    sub_pixel_precision_bits: int = 8
    strict_lines: bool = True
    standard_sample_locations: bool = True
    max_framebuffer_width: int = MAX_SIDE
    max_framebuffer_height: int = MAX_SIDE
    max_image_dimension_2d: int = MAX_SIDE
    max_viewport_dimensions: tuple[int, int] = (MAX_SIDE, MAX_SIDE)
    viewport_bounds_range: tuple[float, float] = VIEWPORT_BOUNDS
    framebuffer_color_sample_counts: tuple[int, ...] = tuple(SAMPLE_POSITIONS)
    max_color_attachments: int = MAX_COLOR_ATTACHMENTS
    line_width_range: tuple[float, float] = SIZE_RANGE
    point_size_range: tuple[float, float] = SIZE_RANGE
    primitive_overestimation_size: float = 1 / 256
    max_extra_primitive_overestimation_size: float = MAX_EXTRA_OVERESTIMATION
    extra_primitive_overestimation_size_granularity: float = 1 / 256
    primitive_underestimation: bool = True
    conservative_point_and_line_rasterization: bool = True
    degenerate_triangles_rasterized: bool = True
    degenerate_lines_rasterized: bool = True
    fully_covered_fragment_shader_input_variable: bool = True
    max_vertex_input_attributes: int = MAX_VERTEX_ATTRIBUTES
    max_vertex_input_bindings: int = MAX_VERTEX_ATTRIBUTES
    max_vertex_output_components: int = _COMPONENTS
    max_combined_clip_and_cull_distances: int = MAX_DISTANCES
    max_push_constants_size: int = MAX_PUSH_CONSTANTS_SIZE
    max_bound_descriptor_sets: int = MAX_DESCRIPTOR_SETS
    max_per_stage_resources: int = MAX_DESCRIPTORS
    max_viewports: int = MAX_VIEWPORTS
    max_fragment_dual_src_attachments: int = 1
    max_draw_indirect_count: int = 2**32 - 1
    max_tessellation_generation_level: int = MAX_TESSELLATION_LEVEL
    max_tessellation_patch_size: int = MAX_PATCH_SIZE
    max_tessellation_control_per_vertex_input_components: int = _COMPONENTS
    max_tessellation_control_per_vertex_output_components: int = _COMPONENTS
    max_tessellation_control_per_patch_output_components: int = _COMPONENTS
    max_tessellation_control_total_output_components: int = _COMPONENTS * (MAX_PATCH_SIZE + 1)
    max_tessellation_evaluation_input_components: int = _COMPONENTS
    max_tessellation_evaluation_output_components: int = _COMPONENTS
    max_geometry_shader_invocations: int = MAX_GEOMETRY_INVOCATIONS
    max_geometry_input_components: int = _COMPONENTS
    max_geometry_output_components: int = _COMPONENTS
    max_geometry_output_vertices: int = MAX_GEOMETRY_VERTICES
    max_geometry_total_output_components: int = _COMPONENTS * MAX_GEOMETRY_VERTICES
    max_framebuffer_layers: int = MAX_LAYERS
    back_face_depth_bias: bool = True
