"""From a script's shader sources to the device's shaders."""

from __future__ import annotations

import re
import struct

import rastile
from rastile._resources import toolchain

from .problems import Failure, Unsupported, at_line
from .script import Script, ShaderSource, ShaderStage

_PASSTHROUGH = """
    OpCapability Shader
    OpMemoryModel Logical GLSL450
    OpEntryPoint Vertex %main "main" %given %position
    OpDecorate %given Location 0
    OpDecorate %position BuiltIn Position
    %void = OpTypeVoid
    %procedure = OpTypeFunction %void
    %float = OpTypeFloat 32
    %vec4 = OpTypeVector %float 4
    %input = OpTypePointer Input %vec4
    %output = OpTypePointer Output %vec4
    %given = OpVariable %input Input
    %position = OpVariable %output Output
    %main = OpFunction %void None %procedure
    %start = OpLabel
    OpCopyMemory %position %given
    OpReturn
    OpFunctionEnd
"""
_TARGET = re.compile(r"spv1\.[0-6]|vulkan1\.[0-4]|vulkan1\.1spv1\.4")
_BEYOND_THE_DEVICE = re.compile(r"supported|read-only|limit|too large|too intricate|more than")


class Shaders:
    """A script's shaders on a device.

    Every source is compiled at once, so that one that is never attached still has to compile.
    """

    def __init__(self, device: rastile.Device, script: Script) -> None:
        target = "spv1.4" if "VK_KHR_spirv_1_4" in script.requirements else "spv1.0"
        self._device = device
        self._modules = {source: _module(source, target) for source in script.sources}
        self._created: dict[tuple[str, ShaderStage], rastile.Shader] = {}

    def get(self, name: str, stage: ShaderStage) -> rastile.Shader:
        if (name, stage) not in self._created:
            with at_line(stage.source.line):
                self._created[name, stage] = self._create(name, stage)
        return self._created[name, stage]

    def _create(self, name: str, stage: ShaderStage) -> rastile.Shader:
        try:
            return self._device.create_shader(
                self._modules[stage.source],
                name,
                entry_point=stage.entry_point,
                specialization=dict(stage.specialization),
            )
        except rastile.ShaderError as error:
            problem = Unsupported if _BEYOND_THE_DEVICE.search(str(error)) else Failure
            raise problem(f"the {name} shader: {error}") from None


def _module(source: ShaderSource, default_target: str) -> bytes:
    target = source.target or default_target
    with at_line(source.line):
        if not _TARGET.fullmatch(target):
            raise Unsupported(f"the target environment {target[:80]}")
        try:
            return _compile(source, target)
        except toolchain.MissingTool as error:
            raise Unsupported(str(error)) from None
        except rastile.ShaderError as error:
            problem = Unsupported if "extension not supported" in str(error) else Failure
            raise problem(str(error)) from None


def _compile(source: ShaderSource, target: str) -> bytes:
    text = source.code.decode(errors="replace")
    match source.language:
        case "PASSTHROUGH":
            return toolchain.assemble(_PASSTHROUGH)
        case "SPIRV-ASM":
            return toolchain.assemble(text, target)
        case "SPIRV-HEX":
            return _from_hex(text)
        case "GLSL" if source.stage == "multi":
            raise Failure("a multi shader cannot be GLSL")
        case "GLSL":
            return toolchain.compile_glsl(text, source.stage, re.sub(".*spv", "spirv", target))
    return source.code


def _from_hex(text: str) -> bytes:
    """SPIR-V from hexadecimal numbers, which are bytes for Amber and words for VkRunner."""
    try:
        numbers = [int(word, 16) for word in re.sub("#.*", "", text).replace(",", " ").split()]
        unit = "I" if numbers and numbers[0] > 0xFF else "B"
        return struct.pack(f"<{len(numbers)}{unit}", *numbers)
    except (ValueError, struct.error):
        raise Failure("the shader is not a list of hexadecimal bytes") from None
