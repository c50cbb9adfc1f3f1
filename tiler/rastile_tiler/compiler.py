"""The program of a compiler process: it knows which module builds each kind of kernel.

It is the one module that imports both the dispatcher's stages and the workers'.
"""

from __future__ import annotations

import sys
from typing import assert_never

from rastile_jit import compiler, keys
from rastile_proto.system.processes import die_with_parent
from rastile_proto.system.stacks import start_thread
from rastile_worker.coverage import stage as coverage
from rastile_worker.deferred import flush, shade
from rastile_worker.fragment import stage as fragment
from rastile_worker.tile import stage as tile
from rastile_worker.tile import transfer

from .geometry import binning, chunking, culling, tessellator, vertex_shading
from .geometry.amplification import control, evaluation, feeder, geometry_shading


def kernel_ir(key: keys.KernelKey) -> str:
    match key:
        case keys.ChunkKey():
            return chunking.build()
        case keys.BinKey():
            return binning.build()
        case keys.VertexKey():
            return vertex_shading.build(key)
        case keys.FeedKey():
            return feeder.build()
        case keys.ControlKey():
            return control.build(key)
        case keys.TessellatorKey():
            return tessellator.build(key)
        case keys.EvaluationKey():
            return evaluation.build(key)
        case keys.GeometryKey():
            return geometry_shading.build(key)
        case keys.CullKey():
            return culling.build(key)
        case keys.TileKey():
            return tile.build()
        case keys.TransferKey():
            return transfer.build(key)
        case keys.CoverKey():
            return coverage.build(key)
        case keys.FragmentKey():
            return fragment.build(key)
        case keys.FlushKey():
            return flush.build(key)
        case keys.ShadeKey():
            return shade.build(key)
        case _:
            assert_never(key)


if __name__ == "__main__":
    die_with_parent(int(sys.argv[1]))
    start_thread("compiler", lambda: compiler.serve(kernel_ir, sys.argv[2])).join()
