"""The features and extensions that a script may ask for."""

from __future__ import annotations

from .problems import Unsupported
from .script import Script

_FEATURES = """
    robustBufferAccess fullDrawIndexUint32 independentBlend sampleRateShading multiDrawIndirect
    drawIndirectFirstInstance depthClamp depthBiasClamp fillModeNonSolid wideLines largePoints
    occlusionQueryPrecise pipelineStatisticsQuery shaderImageGatherExtended shaderResourceMinLod
    shaderUniformBufferArrayDynamicIndexing shaderSampledImageArrayDynamicIndexing
    shaderStorageBufferArrayDynamicIndexing shaderClipDistance shaderCullDistance
    geometryShader tessellationShader shaderTessellationAndGeometryPointSize multiViewport
    dualSrcBlend logicOp depthBounds alphaToOne
    DepthClampZeroOneFeatures.depthClampZeroOne IndexTypeUint8Features.indexTypeUint8
    FloatControlsProperties.shaderSignedZeroInfNanPreserveFloat32
    FloatControlsProperties.shaderDenormPreserveFloat32
    FloatControlsProperties.shaderRoundingModeRTEFloat32
"""
_EXTENSIONS = """
    VK_AMD_shader_early_and_late_fragment_tests VK_EXT_conservative_rasterization
    VK_EXT_depth_clamp_zero_one VK_EXT_scalar_block_layout VK_EXT_shader_demote_to_helper_invocation
    VK_GOOGLE_decorate_string VK_GOOGLE_hlsl_functionality1 VK_GOOGLE_user_type
    VK_KHR_depth_clamp_zero_one VK_KHR_get_physical_device_properties2 VK_KHR_maintenance1
    VK_KHR_relaxed_block_layout VK_KHR_sampler_mirror_clamp_to_edge VK_KHR_shader_draw_parameters
    VK_KHR_shader_float_controls VK_KHR_shader_non_semantic_info VK_KHR_shader_terminate_invocation
    VK_KHR_spirv_1_4 VK_KHR_storage_buffer_storage_class VK_KHR_uniform_buffer_standard_layout
    VK_EXT_index_type_uint8 VK_KHR_index_type_uint8 VK_EXT_primitive_topology_list_restart
    VK_EXT_color_write_enable VK_EXT_depth_clip_enable VK_EXT_multi_draw VK_KHR_draw_indirect_count
"""
# Scripts ask for these to declare a storage buffer that they only read. A shader that does write
# is refused by the device.
_JUDGED_BY_USE = "vertexPipelineStoresAndAtomics fragmentStoresAndAtomics"
_OFFERED = frozenset(f"{_FEATURES} {_EXTENSIONS} {_JUDGED_BY_USE}".split())


def require(script: Script, name: str) -> None:
    if name not in _OFFERED:
        raise Unsupported(f"the feature or extension {name[:80]}")
    script.requirements.add(name)
