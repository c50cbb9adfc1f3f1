"""Reads and checks SPIR-V, and translates it to the SIMD language.

| step | modules |
| --- | --- |
| bytes to instructions | `binary` |
| declarations, and each function's graph | `module`, `types`, `constants`, `graph` |
| trial passes, then the real one | `programs`, `trial`, `state` |
| blocks, calls and branches | `translator`, `flow`, `carrier` |
| memory | `variables`, `stage_io`, `buffers`, `descriptors` |
| operations | `arithmetic`, `composites`, `linear_algebra`, `glsl`, `images` |
"""

from .entry_point import fragment_program, reflect, stage_of, vertex_program

__all__ = ["fragment_program", "reflect", "stage_of", "vertex_program"]
