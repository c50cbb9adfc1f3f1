"""Bounds on a module, so that checking it, compiling it and its stack frame are bounded too."""

MAX_BLOCKS = 8192
"""Basic blocks in a module."""

MAX_NESTING = 128
"""Branches, loops and calls that enclose an instruction. What follows an early exit is enclosed."""

MAX_CALL_DEPTH = 32
MAX_TYPE_DEPTH = 32

MAX_COMPONENTS = 16384
"""Scalars in one value or variable. Blocks in buffers are not bound by it."""

MAX_STACK_COMPONENTS = 32768
"""Scalars in all variables that are kept in memory, over all inlined calls: 2 MiB of stack."""

MAX_STEPS = 1_000_000
"""Instructions translated, plus the scalars that they handle, with all calls inlined."""

MAX_EMITTED = 100_000
"""LLVM instructions. The rest of what a kernel may hold is left to the stage around the shader."""
