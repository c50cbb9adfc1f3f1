"""Rastile: a fast, exact Vulkan-style rasterizer for machines without a GPU."""

from rastile_proto import __version__
from rastile_proto.enums import (
    BlendFactor,
    BlendOp,
    BorderColor,
    CommandBufferLevel,
    CompareOp,
    ConservativeRasterizationMode,
    CullMode,
    Filter,
    FrontFace,
    LineRasterizationMode,
    PolygonMode,
    PrimitiveTopology,
    ProvokingVertexMode,
    QueryType,
    SamplerAddressMode,
    SamplerMipmapMode,
    ShadeModel,
    StencilFace,
    StencilOp,
    VertexInputRate,
)
from rastile_proto.errors import Error, LimitError, ShaderError, ValidationError
from rastile_proto.limits import Limits

from ._batch.dataset import render_dataset
from ._buffer import Buffer
from ._camera import Camera
from ._command_buffer import CommandBuffer
from ._connect import connect
from ._device import Device
from ._framebuffer import Framebuffer
from ._image import Image, Sampler
from ._mesh import Material, Mesh
from ._meshfiles import load_mesh
from ._pipeline import Pipeline
from ._query_pool import QueryPool
from ._rendering.frame import Frame
from ._rendering.options import RenderOptions
from ._sample import sample_mesh
from ._shader import Shader
from ._status import ClientStatus, Status, WorkerStatus

__all__ = [
    "BlendFactor",
    "BlendOp",
    "BorderColor",
    "Buffer",
    "Camera",
    "ClientStatus",
    "CommandBuffer",
    "CommandBufferLevel",
    "CompareOp",
    "ConservativeRasterizationMode",
    "CullMode",
    "Device",
    "Error",
    "Filter",
    "Frame",
    "Framebuffer",
    "FrontFace",
    "Image",
    "LimitError",
    "Limits",
    "LineRasterizationMode",
    "Material",
    "Mesh",
    "Pipeline",
    "PolygonMode",
    "PrimitiveTopology",
    "ProvokingVertexMode",
    "QueryPool",
    "QueryType",
    "RenderOptions",
    "Sampler",
    "SamplerAddressMode",
    "SamplerMipmapMode",
    "ShadeModel",
    "Shader",
    "ShaderError",
    "Status",
    "StencilFace",
    "StencilOp",
    "ValidationError",
    "VertexInputRate",
    "WorkerStatus",
    "__version__",
    "connect",
    "load_mesh",
    "render_dataset",
    "sample_mesh",
]
