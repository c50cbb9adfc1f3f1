"""Translates a function's blocks, instruction by instruction. Every call is inlined."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import operator
from typing import TypeVar

from rastile_jit.shading import quads
from rastile_jit.simd import BOOL, F32, I32, Value, clamp

from .context import State
from .instructions import arithmetic, glsl, images, linear_algebra
from .instructions.buffers import Buffer
from .instructions.descriptors import Descriptors, Opaque
from .instructions.flow import RETURN, Edge, Exits, Flow
from .instructions.stage_io import Input, Output
from .instructions.variables import Private, Variable
from .parsing.binary import Instruction, Invalid, blame, require
from .parsing.composites import REARRANGEMENTS
from .parsing.graph import KILLS, Block, Function
from .parsing.limits import MAX_CALL_DEPTH
from .parsing.module import Declaration, Module
from .parsing.values import Object, zeros

_V = TypeVar("_V", bound=Variable)
_OPERATIONS = arithmetic.OPERATIONS | linear_algebra.OPERATIONS | glsl.OPERATIONS
_DERIVATIVES = {
    name + precision: axes
    for name, axes in (("DPdx", [quads.X]), ("DPdy", [quads.Y]), ("Fwidth", [quads.X, quads.Y]))
    for precision in ("", "Fine", "Coarse")
}
_LAST_SAMPLE = 15
_STEPS_OF_A_BLOCK = 16


class Shader:
    """One translation of an entry point."""

    def __init__(self, module: Module, entry_point: Instruction, state: State) -> None:
        self.module, self.state = module, state
        self.objects = dict(module.constants)
        self.outputs: list[Output] = []
        self.call_numbers = itertools.count(1)
        _, self._main, *interface = entry_point.operands
        used = self._used_ids()
        for id, declaration in module.variables.items():
            if id in used or (id in interface and declaration.storage == "Output"):
                with blame(declaration.instruction):
                    self.objects[id] = self.declare(declaration, 0)

    def run(self) -> None:
        _Call(self, self.function(self._main), ()).run([])

    def function(self, id: int) -> Function:
        require(id in self.module.functions, f"%{id} is not a function")
        return self.module.functions[id]

    def declare(self, declaration: Declaration, call: int) -> Object:
        instruction, variable = declaration.instruction, self._variable(declaration, call)
        self.state.spend(1 if isinstance(variable, Buffer | Opaque) else declaration.type.size // 8)
        for initializer in instruction.ids:
            variable.store((), self.module.constant(initializer).parts)
        return Object(self.module.type(instruction.type), (), variable)

    def _variable(self, declaration: Declaration, call: int) -> Variable:
        state, storage, type = self.state, declaration.storage, declaration.type
        require((storage == "Function") == (call > 0), f"a {storage} variable cannot be here")
        match storage:
            case "Function" | "Private":
                return Private(state, (call, declaration.instruction.result), type)
            case "Input":
                return Input(state, declaration)
            case "Output":
                self.outputs.append(Output(state, declaration))
                return self.outputs[-1]
            case "PushConstant":
                return Buffer(state, type, None)
            case "Uniform" | "StorageBuffer":
                return Buffer(state, type, Descriptors(state, declaration))
            case "UniformConstant":
                return Opaque(Descriptors(state, declaration))
        raise Invalid(f"the storage class {storage} is not supported")

    def _used_ids(self) -> set[int]:
        used, pending = {self._main}, [self._main]
        while pending:
            for instruction in self.function(pending.pop()).instructions():
                new = set(instruction.ids) - used
                used |= new
                pending += (id for id in new if id in self.module.functions)
        return used


class _Call:
    """One call of a function."""

    def __init__(self, shader: Shader, function: Function, callers: tuple[Function, ...]) -> None:
        require(function not in callers, "recursion is not allowed")
        require(len(callers) <= MAX_CALL_DEPTH, f"calls nest more than {MAX_CALL_DEPTH} deep")
        self._shader, self._state, self._module = shader, shader.state, shader.module
        self._function, self._callers = function, callers
        self._number = next(shader.call_numbers)
        self._objects: dict[int, Object] = {}
        self._returns = self._module.type(function.declaration.type)

    def run(self, arguments: list[Object]) -> Object | None:
        state, parameters, before = self._state, self._function.parameters, self._state.registers
        require(len(arguments) == len(parameters), f"it needs {len(parameters)} arguments")
        self._objects.update(zip((p.result for p in parameters), arguments, strict=True))
        exits = Flow(state, self._number, self._block).run(self._function.blocks[0], before)
        after = exits[RETURN].registers if exits else before  # or else no lane comes back
        state.registers = {id: after[id] for id in before}
        if self._returns.kind == "void":
            return None
        return Object(self._returns, after[RETURN] if exits else zeros(self._returns))

    def _lookup(self, id: int) -> Object:
        found = self._objects.get(id) or self._shader.objects.get(id)
        if not found:
            raise Invalid(f"%{id} is not a value that is defined here")
        self._state.spend(1 + len(found.parts) // 8)
        if id in self._function.outliving:
            return dataclasses.replace(found, parts=self._state.registers[id])
        return found

    def _define(self, id: int, result: Object) -> None:
        self._state.spend(len(result.parts))
        self._objects[id] = result
        if id in self._function.outliving:
            self._state.registers[id] = result.parts

    def _block(self, block: Block) -> Exits:
        state = self._state
        state.spend(_STEPS_OF_A_BLOCK)
        for phi in block.phis:
            with blame(phi):
                parts = state.registers.pop(-phi.result)
                self._define(phi.result, Object(self._module.type(phi.type), parts))
        *body, terminator = block.body
        for instruction in body:
            with blame(instruction):
                state.spend(1)
                if result := self._translate(instruction):
                    self._define(instruction.result, result)
        with blame(terminator):
            masks = self._terminate(terminator, block.targets)
            return {label: self._edge(block, label, mask) for label, mask in masks.items()}

    def _edge(self, block: Block, label: int, mask: Value | None) -> Edge:
        registers = dict(self._state.registers)
        self._state.spend(1 + len(registers) // 16)
        for phi, id in block.arguments.get(label, ()):
            with blame(phi):
                argument = Object.of(self._module.type(phi.type), self._lookup(id).data)
                registers[-phi.result] = argument.parts
        return Edge(mask, registers)

    def _terminate(self, instruction: Instruction, targets: list[int]) -> dict[int, Value | None]:
        """The lanes that go to each target."""
        name, operands = instruction.name, instruction.operands
        if name in KILLS:
            self._state.discard(terminate=True)
        elif name == "Return":
            require(self._returns.kind == "void", "the function must return a value")
            return {RETURN: None}
        elif name == "ReturnValue":
            result = Object.of(self._returns, self._lookup(operands[0]).data)
            self._state.registers[RETURN] = result.parts
            return {RETURN: None}
        if len(set(targets)) < 2:
            return dict.fromkeys(targets)
        if name == "BranchConditional":
            condition = self._lookup(operands[0]).scalar(BOOL)
            return {targets[0]: condition, targets[1]: ~condition}
        selector = self._lookup(operands[0]).scalar(I32)
        masks: dict[int, Value] = {}
        for literal, label in dict(zip(operands[2::2], targets[1:], strict=True)).items():
            if label != targets[0]:
                masks[label] = (selector == literal) | masks.get(label, False)
        default = ~functools.reduce(operator.or_, masks.values())
        return {**masks, targets[0]: default}

    def _translate(self, instruction: Instruction) -> Object | None:
        name, state = instruction.name, self._state
        match name:
            case "FunctionCall":
                callee, *arguments = instruction.ids
                callers = (*self._callers, self._function)
                call = _Call(self._shader, self._shader.function(callee), callers)
                return call.run([self._lookup(id) for id in arguments])
            case "Variable":
                return self._shader.declare(self._module.declaration(instruction), self._number)
            case "Store":
                self._store(*map(self._lookup, instruction.ids))
            case "CopyMemory":
                target, source = map(self._lookup, instruction.ids)
                self._store(target, _variable(source).load(source.parts))
            case "DemoteToHelperInvocation":
                state.discard(terminate=False)
            case _:
                return self._compute(instruction)
        return None

    def _store(self, pointer: Object, value: Object) -> None:
        _variable(pointer).store(pointer.parts, value.data)

    def _compute(self, instruction: Instruction) -> Object:
        name, state = instruction.name, self._state
        require("Atomic" not in name, "atomics are not supported: storage buffers are read-only")
        require(instruction.type, "this instruction is not supported")
        type = self._module.type(instruction.type)
        if name in REARRANGEMENTS:
            return Object.of(type, REARRANGEMENTS[name](type, instruction.operands, self._lookup))
        if name in images.INSTRUCTIONS:
            return images.translate(state, instruction, type, self._lookup)
        operands = [self._lookup(id) for id in instruction.ids]
        if name in _OPERATIONS:
            return Object.of(type, _OPERATIONS[name](*operands))
        if name in _DERIVATIVES:
            return Object.of(type, (self._derivative(name, x) for x in operands[0].floats))
        match name:
            case "Load":
                loaded = _variable(operands[0]).load(operands[0].parts)
                return loaded if loaded.origin else Object.of(type, loaded.parts)
            case "AccessChain" | "InBoundsAccessChain":
                base, *indices = operands
                path = (*base.parts, *(index.scalar(I32) for index in indices))
                return Object(type, path, _variable(base))
            case "CopyObject":
                return operands[0]
            case "Undef":
                return Object(type, zeros(type))
            case "Bitcast":
                (element,), (given,) = {*type.scalars}, {*operands[0].type.scalars}
                require(BOOL not in (element, given), "it casts a bool")
                return Object.of(type, (part.bitcast(element) for part in operands[0].data))
            case "ArrayLength":
                buffer = _of_class(Buffer, operands[0], "a buffer")
                length = buffer.array_length(operands[0].parts, instruction.operands[1])
                return Object.of(type, length)
            case "IsHelperInvocationEXT":
                return Object.of(type, [state.is_helper()])
            case "GLSL.Modf" | "GLSL.Frexp":
                value, pointer = operands
                both = tuple(_OPERATIONS[f"{name}Struct"](value))
                _variable(pointer).store(pointer.parts, both[len(both) // 2 :])
                return Object.of(type, both[: len(both) // 2])
            case _ if name.startswith("GLSL.InterpolateAt"):
                return Object.of(type, self._interpolate(name, *operands).parts)
        raise Invalid("this instruction is not supported")

    def _derivative(self, name: str, value: Value) -> Value:
        self._state.need_derivatives()
        coarse = name.endswith("Coarse")
        changes = [quads.derivative(value, axis, coarse=coarse) for axis in _DERIVATIVES[name]]
        return changes[0] if len(changes) == 1 else abs(changes[0]) + abs(changes[1])

    def _interpolate(self, name: str, pointer: Object, *place: Object) -> Object:
        inputs, variable = self._state.fragment, _of_class(Input, pointer, "an input")
        if name.endswith("Centroid"):
            x, y = inputs.centroid()
        elif name.endswith("Sample"):
            x, y = inputs.sample(clamp(place[0].scalar(I32), 0, _LAST_SAMPLE))
        else:
            x, y = place[0].all_of(F32)
        return variable.load(pointer.parts, (x, y))


def _of_class(expected: type[_V], pointer: Object, description: str) -> _V:
    if not isinstance(pointer.origin, expected):
        raise Invalid(f"an operand is not a pointer to {description}")
    return pointer.origin


def _variable(pointer: Object) -> Variable:
    return _of_class(Variable, pointer, "a variable")
