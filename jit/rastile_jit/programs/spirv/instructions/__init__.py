"""SPIR-V's instructions in the SIMD language, a family to a module.

| family | modules |
| --- | --- |
| control flow | `flow` |
| memory | `variables`, `io_scalars`, `stage_io`, `primitive_io`, `buffers`, `descriptors` |
| operations | `arithmetic`, `linear_algebra`, `glsl`, `images` |

Those that only rearrange scalars are in `parsing.composites`, because constants need them.
"""
