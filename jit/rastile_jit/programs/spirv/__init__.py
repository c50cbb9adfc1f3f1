"""The SPIR-V front end: it reads and checks a shader, and translates it to the SIMD language.

| step | modules |
| --- | --- |
| bytes to instructions | `parsing.binary` |
| declarations, and each function's graph | `parsing.module`, `parsing.modes`, `parsing.graph` |
| analysis passes, then the real translation | `entry_point`, `stub_inputs`, `context` |
| blocks, calls and branches | `translator`, `instructions.flow`, `live_outs` |
| memory and operations | the rest of `instructions` |
"""

from .entry_point import fragment_program, reflect, run, shade_points, stage_of, vertex_program

__all__ = ["fragment_program", "reflect", "run", "shade_points", "stage_of", "vertex_program"]
