"""What the device claims. The README lists the claims that are not true."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from functools import cache
from typing import Any

import rastile

from . import registry
from .server import Refusal, device, one_pixel

Members = dict[str, Any]

_VULKAN_1_0 = 1 << 22
_PHYSICAL_DEVICE = object()
_EXTENSIONS = """
    VK_EXT_color_write_enable VK_EXT_conditional_rendering VK_EXT_conservative_rasterization
    VK_EXT_depth_clip_control VK_EXT_depth_clip_enable VK_EXT_extended_dynamic_state
    VK_EXT_extended_dynamic_state2 VK_EXT_extended_dynamic_state3 VK_EXT_index_type_uint8
    VK_EXT_line_rasterization VK_EXT_primitive_restart_index
    VK_EXT_primitive_topology_list_restart VK_EXT_provoking_vertex VK_EXT_vertex_input_dynamic_state
    VK_KHR_draw_indirect_count VK_KHR_index_type_uint8 VK_KHR_line_rasterization VK_KHR_maintenance1
    VK_KHR_maintenance2 VK_KHR_maintenance5 VK_KHR_spirv_1_4 VK_KHR_storage_buffer_storage_class
"""
_FEATURES = """
    alphaToOne depthBiasClamp depthBounds depthClamp drawIndirectFirstInstance dualSrcBlend
    fillModeNonSolid fullDrawIndexUint32 geometryShader independentBlend largePoints logicOp
    multiDrawIndirect multiViewport occlusionQueryPrecise pipelineStatisticsQuery robustBufferAccess
    shaderClipDistance shaderCullDistance shaderTessellationAndGeometryPointSize tessellationShader
    wideLines
"""
_DYNAMIC_STATE_3 = """
    AlphaToCoverageEnable AlphaToOneEnable ColorBlendEnable ColorBlendEquation ColorWriteMask
    ConservativeRasterizationMode DepthClampEnable DepthClipEnable DepthClipNegativeOneToOne
    ExtraPrimitiveOverestimationSize LineRasterizationMode LineStippleEnable LogicOpEnable
    PolygonMode ProvokingVertexMode SampleMask TessellationDomainOrigin
"""
_EXTENSION_FEATURES = {
    "ColorWriteEnable": "colorWriteEnable",
    "ConditionalRendering": "conditionalRendering inheritedConditionalRendering",
    "DepthClipControl": "depthClipControl",
    "DepthClipEnable": "depthClipEnable",
    "ExtendedDynamicState": "extendedDynamicState",
    "ExtendedDynamicState2": "extendedDynamicState2 extendedDynamicState2LogicOp "
    "extendedDynamicState2PatchControlPoints",
    "ExtendedDynamicState3": " ".join(
        f"extendedDynamicState3{n}" for n in _DYNAMIC_STATE_3.split()
    ),
    "IndexTypeUint8": "indexTypeUint8",
    "LineRasterization": "rectangularLines bresenhamLines smoothLines "
    "stippledRectangularLines stippledBresenhamLines stippledSmoothLines",
    "Maintenance5": "maintenance5",
    "PrimitiveRestartIndex": "primitiveRestartIndex",
    "PrimitiveTopologyListRestart": "primitiveTopologyListRestart "
    "primitiveTopologyPatchListRestart",
    "ProvokingVertex": "provokingVertexLast",
    "VertexInputDynamicState": "vertexInputDynamicState",
}
# Limits that `device.limits` lacks. Those that are in neither place are 0.
_OTHER_LIMITS = {
    "lineWidthGranularity": 1 / 128,  # half a width or size is a whole number of subpixels
    "pointSizeGranularity": 1 / 128,
    "maxClipDistances": 8,
    "maxCullDistances": 8,
    "maxDrawIndexedIndexValue": 2**32 - 1,
    "maxDrawIndirectCount": 2**32 - 1,
    "maxFragmentInputComponents": 128,
    "maxFragmentOutputAttachments": 8,
    "maxFramebufferLayers": 1,
    "maxImageArrayLayers": 1,
    "maxMemoryAllocationCount": 4096,
    "maxStorageBufferRange": 2**27,
    "maxUniformBufferRange": 2**27,
    "maxVertexInputAttributeOffset": 2**16,
    "maxVertexInputBindingStride": 2**16,
    "bufferImageGranularity": 1,
    "minMemoryMapAlignment": 64,
    "minStorageBufferOffsetAlignment": 4,
    "minUniformBufferOffsetAlignment": 4,
    "nonCoherentAtomSize": 1,
}


def _extensions(names: str) -> list[Members]:
    return [{"extensionName": name, "specVersion": 1} for name in names.split()]


def _flags(names: str) -> Members:
    return dict.fromkeys(names.split(), True)


def _from_rastile(kind: str) -> Members:
    """The members of a struct that `device.limits` has too."""
    limits = {key.replace("_", ""): value for key, value in asdict(device().limits).items()}
    return {n: limits[n.lower()] for n in registry.members(kind) if n.lower() in limits}


def enumerate_instance_extension_properties(layer: str | None) -> list[Members]:
    return _extensions("VK_KHR_get_physical_device_properties2")


def enumerate_device_extension_properties(layer: str | None) -> list[Members]:
    return _extensions(_EXTENSIONS)


def enumerate_physical_devices() -> list[object]:
    return [_PHYSICAL_DEVICE]


def get_physical_device_features() -> Members:
    return _flags(_FEATURES)


def get_physical_device_features2() -> Members:
    chain = {f"VkPhysicalDevice{k}Features": _flags(v) for k, v in _EXTENSION_FEATURES.items()}
    return {"features": get_physical_device_features(), "pNext": chain}


def get_physical_device_properties() -> Members:
    limits = _from_rastile("VkPhysicalDeviceLimits") | _OTHER_LIMITS
    for aspect in ("Depth", "Stencil"):
        limits[f"framebuffer{aspect}SampleCounts"] = limits["framebufferColorSampleCounts"]
    return {
        "apiVersion": _VULKAN_1_0,
        "deviceType": "cpu",
        "deviceName": f"Rastile {rastile.__version__}",
        "limits": limits,
    }


def get_physical_device_properties2() -> Members:
    chain = {
        "ConservativeRasterization": _from_rastile(
            "VkPhysicalDeviceConservativeRasterizationPropertiesEXT"
        ),
        "ExtendedDynamicState3": _flags("dynamicPrimitiveTopologyUnrestricted"),
        "LineRasterization": {
            "lineSubPixelPrecisionBits": device().limits.sub_pixel_precision_bits
        },
        "Maintenance5": _flags("polygonModePointSize"),
        "ProvokingVertex": _flags("provokingVertexModePerPipeline"),
    }
    return {
        "properties": get_physical_device_properties(),
        "pNext": {f"VkPhysicalDevice{key}Properties": value for key, value in chain.items()},
    }


def get_physical_device_queue_family_properties() -> list[Members]:
    return [
        {
            "queueFlags": {"graphics", "compute", "transfer"},
            "queueCount": 1,
            "minImageTransferGranularity": {"width": 1, "height": 1, "depth": 1},
        }
    ]


def get_physical_device_memory_properties() -> Members:
    flags = {"device_local", "host_visible", "host_coherent", "host_cached"}
    return {
        "memoryTypeCount": 1,
        "memoryTypes": [{"propertyFlags": flags}],
        "memoryHeapCount": 1,
        "memoryHeaps": [{"size": 2**31, "flags": {"device_local"}}],
    }


@cache
def get_physical_device_format_properties(format: str) -> Members:
    """A format has a feature if Rastile accepts it in that role."""
    image, buffer = set(), set()
    with suppress(rastile.ValidationError):
        device().create_command_buffer().set_vertex_input([(0, 0, "vertex")], [(0, 0, format, 0)])
        buffer = {"vertex_buffer"}
    with suppress(rastile.ValidationError):
        kind = "color" if "color" in one_pixel(format).attachments else "depth_stencil"
        image = {f"{kind}_attachment", "sampled_image", "transfer_src", "transfer_dst"}
        if kind == "color" and "int" not in format:
            image.add("color_attachment_blend")
    return {"optimalTilingFeatures": image, "bufferFeatures": buffer}


def get_physical_device_image_format_properties(
    format: str, kind: str, tiling: str, usage: frozenset[str], flags: frozenset[str]
) -> Members:
    features = get_physical_device_format_properties(format)["optimalTilingFeatures"]
    needed = {"sampled_image" if use == "sampled" else use for use in usage}
    if (kind, tiling) != ("2d", "optimal") or flags or not needed <= features:
        raise Refusal("error_format_not_supported")
    side = device().limits.max_image_dimension_2d
    return {
        "maxExtent": {"width": side, "height": side, "depth": 1},
        "maxMipLevels": 1,
        "maxArrayLayers": 1,
        "sampleCounts": device().limits.framebuffer_color_sample_counts,
        "maxResourceSize": 2**31,
    }
