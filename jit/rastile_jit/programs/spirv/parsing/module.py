"""A module's declarations: entry points, types, constants, variables and functions."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rastile_proto.api.stages import STAGES
from rastile_proto.errors import ShaderError

from . import constants
from . import grammar_generated as grammar
from .binary import Enumeration, Instruction, Invalid, blame, read_instructions, require
from .graph import Function
from .limits import MAX_BLOCKS, MAX_STEPS
from .types import Decorations, SpirvType
from .values import SpirvValue

_ADDRESSING_MODELS = Enumeration(grammar.ADDRESSING_MODEL)
_DECORATIONS = Enumeration(grammar.DECORATION)
_DIMENSIONS = Enumeration(grammar.DIM)
_EXECUTION_MODELS = Enumeration(grammar.EXECUTION_MODEL)
_GLSL = Enumeration(grammar.GLSL_STD_450)
_STORAGE_CLASSES = Enumeration(grammar.STORAGE_CLASS)

_STORAGE_IMAGE = 2  # as the Sampled operand of OpTypeImage

# Capabilities and extensions are not judged: what a module really uses is.
_WITHOUT_EFFECT = {
    *("Capability", "Extension", "Nop", "String", "Name", "MemberName", "ModuleProcessed"),
    *("Source", "SourceContinued", "SourceExtension", "DecorationGroup", "DecorateId"),
    *("DecorateString", "MemberDecorateString", "SelectionMerge", "LoopMerge", "AssumeTrueKHR"),
    "MemoryBarrier",  # the invocations that share memory are on one thread
}


class Declaration(NamedTuple):
    """An OpVariable, with its storage class, type and decorations looked up."""

    instruction: Instruction
    storage: str
    type: SpirvType  # of its contents
    decorations: Decorations


def find_entry_point(code: bytes, name: str, stage: str) -> tuple[Instruction, str]:
    """The OpEntryPoint of this name, and its stage. Any stage will do if `stage` is empty."""
    entries = [
        (instruction, _snake_case(_EXECUTION_MODELS[instruction.operands[0]]))
        for instruction in read_instructions(code)
        if instruction.name == "EntryPoint"
    ]
    stages = [known for known in STAGES if stage in ("", known)]
    if not stages:
        raise ShaderError(f"the stage {stage[:64]!r} is not supported, only {', '.join(STAGES)}")
    found = [(entry, kind) for entry, kind in entries if entry.text == name and kind in stages]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(f"{entry.text[:64]!r} ({kind})" for entry, kind in entries[:8]) or "none"
    if found:
        raise ShaderError(f"more than one OpEntryPoint is named {name!r}, so give the stage")
    kind = stage or "graphics"
    raise ShaderError(f"no {kind} OpEntryPoint is named {name!r}; it has {listed}")


def _snake_case(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z][a-z])", "_", name).lower()


class SpirvModule:
    """A parsed and specialized module: its types, constants, variables and functions by ID."""

    def __init__(self, code: bytes, specialization: Mapping[int, int]) -> None:
        self.constants: dict[int, SpirvValue] = {}
        self.variables: dict[int, Declaration] = {}
        self.functions: dict[int, Function] = {}
        self.execution_modes: list[Instruction] = []
        self._specialization = specialization
        self._types: dict[int, SpirvType] = {}
        self._imports: dict[int, str] = {}
        self._decorations: dict[int, Decorations] = defaultdict(dict)
        self._member_decorations: dict[tuple[int, int], Decorations] = defaultdict(dict)
        self._blocks = self._scalars = 0
        instructions = self._with_effect(code)
        for instruction in instructions:
            with blame(instruction):
                if instruction.name == "Function":
                    self.functions[instruction.result] = Function(instruction, instructions)
                else:
                    self._declare(instruction)

    def type(self, id: int) -> SpirvType:
        require(id in self._types, f"%{id} is not a type")
        return self._types[id]

    def constant(self, id: int) -> SpirvValue:
        require(id in self.constants, f"%{id} is not a constant")
        return self.constants[id]

    def declaration(self, variable: Instruction) -> Declaration:
        pointer = self.type(variable.type)
        require(pointer.kind == "pointer", "its type is not a pointer")
        storage = _STORAGE_CLASSES[variable.operands[0]]
        return Declaration(variable, storage, pointer.element, self._decorations[variable.result])

    def _with_effect(self, code: bytes) -> Iterator[Instruction]:
        """The instructions that matter to the translation, extended ones under their own names."""
        for instruction in read_instructions(code):
            if instruction.name.startswith("ExtInst") and instruction.name != "ExtInstImport":
                source, number = instruction.operands[:2]
                instruction.ids = instruction.ids[1:]  # without the instruction set
                library = self._imports.get(source, "")
                if library.startswith("NonSemantic."):
                    continue
                if library != "GLSL.std.450":
                    raise ShaderError(f"{instruction}: the set {library[:64]!r} is not supported")
                instruction.name = f"GLSL.{_GLSL[number]}"
            if instruction.name == "Label":
                self._blocks += 1
            if self._blocks > MAX_BLOCKS:
                raise ShaderError(f"{instruction}: there are more than {MAX_BLOCKS:,} blocks")
            if instruction.name not in _WITHOUT_EFFECT:
                yield instruction

    def _declare(self, instruction: Instruction) -> None:
        """Take in an instruction that stands outside every function."""
        id, operands = instruction.result, instruction.operands
        match instruction.name:
            case "EntryPoint":
                pass
            case "ExecutionMode" | "ExecutionModeId":
                self.execution_modes.append(instruction)
            case "ExtInstImport":
                self._imports[id] = instruction.text
            case "MemoryModel":
                model = _ADDRESSING_MODELS[operands[0]]
                require(model == "Logical", f"the addressing model {model} is not supported")
            case "Decorate":
                _decorate(self._decorations[operands[0]], *operands[1:3])
            case "MemberDecorate":
                _decorate(self._member_decorations[operands[0], operands[1]], *operands[2:4])
            case "GroupDecorate":
                for target in operands[1:]:
                    self._decorations[target] |= self._decorations[operands[0]]
            case "GroupMemberDecorate":
                for member in zip(operands[1::2], operands[2::2], strict=True):
                    self._member_decorations[member] |= self._decorations[operands[0]]
            case "Variable":
                self.variables[id] = self.declaration(instruction)
            case name if name.startswith("Type"):
                self._types[id] = self._new_type(instruction)
            case name if name.startswith(("Constant", "SpecConstant", "Undef")):
                self._declare_constant(instruction)
            case _:
                raise Invalid("this instruction is not supported outside a function")

    def _declare_constant(self, instruction: Instruction) -> None:
        type, override = self.type(instruction.type), None
        if instruction.name.startswith("Spec"):
            spec_id = self._decorations[instruction.result].get("SpecId", -1)
            override = self._specialization.get(spec_id)
        self.constants[instruction.result] = constants.evaluate(
            instruction, type, override, self.constant
        )
        self._scalars += type.size
        require(self._scalars <= MAX_STEPS, f"constants hold more than {MAX_STEPS:,} scalars")

    def _new_type(self, instruction: Instruction) -> SpirvType:
        id, operands = instruction.result, instruction.operands
        match instruction.name.removeprefix("Type").lower():
            case "void" | "bool" | "sampler" | "function" as kind:
                return SpirvType(kind)
            case "int" | "float" as kind:
                require(operands[0] == 32, f"only 32-bit types are supported, not {operands[0]}")
                return SpirvType("uint" if kind == "int" and not operands[1] else kind)
            case "vector" | "matrix" as kind:
                element, length = self.type(operands[0]), operands[1]
                is_column = element.kind == "vector" and element.element.kind == "float"
                fits = is_column if kind == "matrix" else element.is_scalar
                require(fits and 2 <= length <= 4, f"no {kind} has {length} of {element.kind}")
                return SpirvType(kind, [element], length)
            case "array":
                (length,) = constants.bits_of(self.constant(operands[1]))
                require(0 < length < 2**31, "its length is not positive")
                return SpirvType("array", [self.type(operands[0])], length, self._decorations[id])
            case "runtimearray":
                return SpirvType(
                    "runtime array", [self.type(operands[0])], 0, self._decorations[id]
                )
            case "struct":
                require(operands, "a struct without members is not supported")
                members = [self.type(member) for member in operands]
                decorations = [self._member_decorations[id, k] for k in range(len(members))]
                return SpirvType("struct", members, 0, self._decorations[id], decorations)
            case "pointer":
                return SpirvType("pointer", [self.type(operands[1])])
            case "image":
                return _image_type(self.type(operands[0]), *operands[1:6])
            case "sampledimage":
                require(self.type(operands[0]).kind == "image", "its operand is not an image")
                return SpirvType("combined", [self.type(operands[0])])
        raise Invalid("this type is not supported")


def _decorate(decorations: Decorations, number: int, operand: int = 0) -> None:
    if number in _DECORATIONS:
        decorations[_DECORATIONS[number]] = operand


def _image_type(
    texel: SpirvType, dimension: int, depth: int, arrayed: int, multisampled: int, sampled: int
) -> SpirvType:
    """The type that OpTypeImage declares with these operands, if it is supported."""
    name = _DIMENSIONS[dimension]
    require(name == "2D", f"only 2D images are supported, not {name}")
    require(not arrayed, "array images are not supported")
    require(not multisampled, "multisampled images are not supported")
    require(sampled != _STORAGE_IMAGE, "storage images are not supported")
    require(texel.kind in ("float", "int", "uint"), f"a texel cannot be a {texel.kind}")
    return SpirvType("image", [texel])
