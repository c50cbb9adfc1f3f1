"""The walk over an entry point's functions, instruction by instruction. Every call is inlined."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import operator
from typing import TypeVar

from rastile_jit.shading import quads
from rastile_jit.simd import BOOL, F32, I32, Value, clamp
from rastile_proto.api.stages import AMPLIFYING_STAGES

from .context import GLOBAL, Context, InlinedId
from .instructions import arithmetic, glsl, images, linear_algebra
from .instructions.buffers import BufferVariable
from .instructions.descriptors import DescriptorArray, OpaqueVariable
from .instructions.flow import RETURN, ControlFlow, Exits, FlowEdge, phi_register
from .instructions.primitive_io import PrimitiveVariable
from .instructions.stage_io import InputVariable, OutputVariable, vertex_outputs
from .instructions.variables import PrivateVariable, Variable
from .parsing.binary import Instruction, Invalid, blame, require
from .parsing.composites import REARRANGEMENTS
from .parsing.constants import bits_of
from .parsing.graph import KILLS, BasicBlock, Function
from .parsing.limits import MAX_CALL_DEPTH
from .parsing.module import Declaration, SpirvModule
from .parsing.values import Constant, SpirvValue, zeros

_V = TypeVar("_V", bound=Variable)
_OPERATIONS = arithmetic.OPERATIONS | linear_algebra.OPERATIONS | glsl.OPERATIONS
_DERIVATIVES = {
    name + precision: axes
    for name, axes in (("DPdx", [quads.X]), ("DPdy", [quads.Y]), ("Fwidth", [quads.X, quads.Y]))
    for precision in ("", "Fine", "Coarse")
}
_LAST_SAMPLE = 15
_STEPS_OF_A_BLOCK, _STEPS_OF_AN_EMISSION = 16, 256


class Translation:
    """One translation of an entry point: its global values, and its output variables."""

    def __init__(self, module: SpirvModule, entry_point: Instruction, context: Context) -> None:
        self.module, self.context = module, context
        self.values = dict(module.constants)
        self.outputs: list[OutputVariable] = []
        self.call_numbers = itertools.count(GLOBAL + 1)
        _, self._main, *interface = entry_point.operands
        used = self._used_ids()
        for id, declaration in module.variables.items():
            if id in used or (id in interface and declaration.storage == "Output"):
                with blame(declaration.instruction):
                    self.values[id] = self.declare(declaration, GLOBAL)

    def run(self) -> None:
        _InlinedCall(self, self.function(self._main), ()).run([])

    def function(self, id: int) -> Function:
        require(id in self.module.functions, f"%{id} is not a function")
        return self.module.functions[id]

    def declare(self, declaration: Declaration, call: int) -> SpirvValue:
        """Make and initialize a variable of this call, or a `GLOBAL` one. Return its pointer."""
        instruction, variable = declaration.instruction, self._variable(declaration, call)
        is_resource = isinstance(variable, BufferVariable | OpaqueVariable)
        self.context.count_steps(1 if is_resource else declaration.type.size // 8)
        for initializer in instruction.ids:
            variable.store((), self.module.constant(initializer).parts)
        return SpirvValue(self.module.type(instruction.type), (), variable)

    def _variable(self, declaration: Declaration, call: int) -> Variable:
        context, storage, type = self.context, declaration.storage, declaration.type
        require((storage == "Function") == (call != GLOBAL), f"a {storage} variable cannot be here")
        match storage:
            case "Function" | "Private":
                return PrivateVariable(
                    context, InlinedId(call, declaration.instruction.result), type
                )
            case "Input" if context.stage in AMPLIFYING_STAGES:
                return PrimitiveVariable(context, declaration)
            case "Output" if context.stage == "tessellation_control":
                return PrimitiveVariable(context, declaration)
            case "Input":
                return InputVariable(context, declaration)
            case "Output":
                self.outputs.append(OutputVariable(context, declaration))
                return self.outputs[-1]
            case "PushConstant":
                return BufferVariable(context, type, None)
            case "Uniform" | "StorageBuffer":
                return BufferVariable(context, type, DescriptorArray(context, declaration))
            case "UniformConstant":
                return OpaqueVariable(DescriptorArray(context, declaration))
        raise Invalid(f"the storage class {storage} is not supported")

    def _used_ids(self) -> set[int]:
        """Every ID that the entry point refers to, itself or through the functions it calls."""
        used, pending = {self._main}, [self._main]
        while pending:
            for instruction in self.function(pending.pop()).instructions():
                new = set(instruction.ids) - used
                used |= new
                pending += (id for id in new if id in self.module.functions)
        return used


class _InlinedCall:
    """One call of a function, translated in place, with the values that it defines."""

    def __init__(
        self, translation: Translation, function: Function, callers: tuple[Function, ...]
    ) -> None:
        require(function not in callers, "recursion is not allowed")
        require(len(callers) <= MAX_CALL_DEPTH, f"calls nest more than {MAX_CALL_DEPTH} deep")
        self._translation = translation
        self._context, self._module = translation.context, translation.module
        self._function, self._callers = function, callers
        self._number = next(translation.call_numbers)
        self._values: dict[int, SpirvValue] = {}
        self._returns = self._module.type(function.declaration.type)

    def run(self, arguments: list[SpirvValue]) -> SpirvValue | None:
        """Translate the function's body, and return its result unless that is void."""
        context, parameters = self._context, self._function.parameters
        before = context.registers
        require(len(arguments) == len(parameters), f"it needs {len(parameters)} arguments")
        self._values.update(zip((p.result for p in parameters), arguments, strict=True))
        flow = ControlFlow(context, self._number, self._block)
        exits = flow.run(self._function.blocks[0], before)
        after = exits[RETURN].registers if exits else before  # or else no lane comes back
        context.registers = {id: after[id] for id in before}
        if self._returns.kind == "void":
            return None
        return SpirvValue(self._returns, after[RETURN] if exits else zeros(self._returns))

    def _lookup(self, id: int) -> SpirvValue:
        found = self._values.get(id) or self._translation.values.get(id)
        if not found:
            raise Invalid(f"%{id} is not a value that is defined here")
        self._context.count_steps(1 + len(found.parts) // 8)
        if id in self._function.live_after_loop:
            return dataclasses.replace(found, parts=self._context.registers[id])
        return found

    def _define(self, id: int, result: SpirvValue) -> None:
        self._context.count_steps(len(result.parts))
        self._values[id] = result
        if id in self._function.live_after_loop:
            self._context.registers[id] = result.parts

    def _block(self, block: BasicBlock) -> Exits:
        """Translate one basic block, and return the edges that leave it."""
        context = self._context
        context.count_steps(_STEPS_OF_A_BLOCK)
        for phi in block.phis:
            with blame(phi):
                parts = context.registers.pop(phi_register(phi))
                self._define(phi.result, SpirvValue(self._module.type(phi.type), parts))
        *body, terminator = block.body
        for instruction in body:
            with blame(instruction):
                context.count_steps(1)
                if result := self._translate(instruction):
                    self._define(instruction.result, result)
        with blame(terminator):
            masks = self._terminate(terminator, block.targets)
            return {label: self._edge(block, label, mask) for label, mask in masks.items()}

    def _edge(self, block: BasicBlock, label: int, mask: Value | None) -> FlowEdge:
        """The edge from a block to a label, with the arguments of the phis there."""
        registers = dict(self._context.registers)
        self._context.count_steps(1 + len(registers) // 16)
        for phi, id in block.arguments.get(label, ()):
            with blame(phi):
                argument = SpirvValue.of(self._module.type(phi.type), self._lookup(id).data)
                registers[phi_register(phi)] = argument.parts
        return FlowEdge(mask, registers)

    def _terminate(self, instruction: Instruction, targets: list[int]) -> dict[int, Value | None]:
        """Translate a terminator, and return the mask of the lanes that go to each target."""
        name, operands = instruction.name, instruction.operands
        if name in KILLS:
            self._context.discard(terminate=True)
        elif name == "Return":
            require(self._returns.kind == "void", "the function must return a value")
            return {RETURN: None}
        elif name == "ReturnValue":
            result = SpirvValue.of(self._returns, self._lookup(operands[0]).data)
            self._context.registers[RETURN] = result.parts
            return {RETURN: None}
        if len(set(targets)) < 2:
            return dict.fromkeys(targets)
        if name == "BranchConditional":
            condition = self._lookup(operands[0]).scalar(BOOL)
            if_true, if_false = targets
            if self._context.facts.prunes and isinstance(condition, Constant):
                return {if_true if condition.bits else if_false: None}
            return {if_true: condition, if_false: ~condition}
        selector = self._lookup(operands[0]).scalar(I32)
        default, *cases = targets
        literals = operands[2::2]
        masks: dict[int, Value] = {}
        for literal, label in dict(zip(literals, cases, strict=True)).items():
            if label != default:
                masks[label] = (selector == literal) | masks.get(label, False)
        return {**masks, default: ~functools.reduce(operator.or_, masks.values())}

    def _translate(self, instruction: Instruction) -> SpirvValue | None:
        """Translate an instruction of a block's body, and return its result if it has one."""
        name, context = instruction.name, self._context
        match name:
            case "FunctionCall":
                callee, *arguments = instruction.ids
                callers = (*self._callers, self._function)
                call = _InlinedCall(self._translation, self._translation.function(callee), callers)
                return call.run([self._lookup(id) for id in arguments])
            case "Variable":
                declaration = self._module.declaration(instruction)
                return self._translation.declare(declaration, self._number)
            case "Store":
                self._store(*map(self._lookup, instruction.ids))
            case "CopyMemory":
                target, source = map(self._lookup, instruction.ids)
                self._store(target, _variable(source).load(source.parts))
            case "DemoteToHelperInvocation":
                context.discard(terminate=False)
            case "ControlBarrier":
                context.control.barrier(context.is_nested)
            case "EmitVertex" | "EmitStreamVertex":
                self._check_stream(instruction)
                context.count_steps(_STEPS_OF_AN_EMISSION)
                context.geometry.emit(vertex_outputs(self._translation.outputs), context.active)
            case "EndPrimitive" | "EndStreamPrimitive":
                self._check_stream(instruction)
                context.geometry.end_primitive(context.active)
            case _:
                return self._compute(instruction)
        return None

    def _check_stream(self, instruction: Instruction) -> None:
        for id in instruction.ids:
            (stream,) = bits_of(self._module.constant(id))
            require(stream == 0, "only stream 0 is supported: there is no transform feedback")

    def _store(self, pointer: SpirvValue, value: SpirvValue) -> None:
        _variable(pointer).store(pointer.parts, value.data)

    def _compute(self, instruction: Instruction) -> SpirvValue:
        """Translate an instruction that must have a result."""
        name, context = instruction.name, self._context
        require("Atomic" not in name, "atomics are not supported: storage buffers are read-only")
        require(instruction.type, "this instruction is not supported")
        type = self._module.type(instruction.type)
        if name in REARRANGEMENTS:
            parts = REARRANGEMENTS[name](type, instruction.operands, self._lookup)
            return SpirvValue.of(type, parts)
        if name in images.INSTRUCTIONS:
            return images.translate(context, instruction, type, self._lookup)
        operands = [self._lookup(id) for id in instruction.ids]
        if name in _OPERATIONS:
            return SpirvValue.of(type, _OPERATIONS[name](*operands))
        if name in _DERIVATIVES:
            return SpirvValue.of(type, (self._derivative(name, x) for x in operands[0].floats))
        match name:
            case "Load":
                loaded = _variable(operands[0]).load(operands[0].parts)
                return loaded if loaded.origin else SpirvValue.of(type, loaded.parts)
            case "AccessChain" | "InBoundsAccessChain":
                base, *indices = operands
                path = (*base.parts, *(index.scalar(I32) for index in indices))
                return SpirvValue(type, path, _variable(base))
            case "CopyObject":
                return operands[0]
            case "Undef":
                return SpirvValue(type, zeros(type))
            case "Bitcast":
                (element,), (given,) = {*type.scalars}, {*operands[0].type.scalars}
                require(BOOL not in (element, given), "it casts a bool")
                return SpirvValue.of(type, (part.bitcast(element) for part in operands[0].data))
            case "ArrayLength":
                buffer = _of_class(BufferVariable, operands[0], "a buffer")
                length = buffer.array_length(operands[0].parts, instruction.operands[1])
                return SpirvValue.of(type, length)
            case "IsHelperInvocationEXT":
                return SpirvValue.of(type, [context.is_helper()])
            case "GLSL.Modf" | "GLSL.Frexp":
                value, pointer = operands
                both = tuple(_OPERATIONS[f"{name}Struct"](value))
                half = len(both) // 2
                returned, stored = both[:half], both[half:]
                _variable(pointer).store(pointer.parts, stored)
                return SpirvValue.of(type, returned)
            case _ if name.startswith("GLSL.InterpolateAt"):
                return SpirvValue.of(type, self._interpolate(name, *operands).parts)
        raise Invalid("this instruction is not supported")

    def _derivative(self, name: str, value: Value) -> Value:
        self._context.need_derivatives("derivatives")
        coarse = name.endswith("Coarse")
        changes = [quads.derivative(value, axis, coarse=coarse) for axis in _DERIVATIVES[name]]
        return changes[0] if len(changes) == 1 else abs(changes[0]) + abs(changes[1])

    def _interpolate(self, name: str, pointer: SpirvValue, *place: SpirvValue) -> SpirvValue:
        """Load an input at the centroid, at a sample or at an offset."""
        inputs, variable = self._context.fragment, _of_class(InputVariable, pointer, "an input")
        if name.endswith("Centroid"):
            x, y = inputs.centroid()
            self._context.facts.has_centroids = True
        elif name.endswith("Sample"):
            x, y = inputs.sample(clamp(place[0].scalar(I32), 0, _LAST_SAMPLE))
        else:
            x, y = place[0].all_of(F32)
        return variable.load(pointer.parts, (x, y))


def _of_class(expected: type[_V], pointer: SpirvValue, description: str) -> _V:
    """The variable that a pointer points into, which must be of this class."""
    if not isinstance(pointer.origin, expected):
        raise Invalid(f"an operand is not a pointer to {description}")
    return pointer.origin


def _variable(pointer: SpirvValue) -> Variable:
    return _of_class(Variable, pointer, "a variable")
