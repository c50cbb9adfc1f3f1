"""The shared structs of `rastile_proto.layouts`, from a kernel's side."""

from typing import TypeAlias

from rastile_proto.layouts import descriptors, registers, scene

from .simd import Traced

Descriptor: TypeAlias = descriptors.Descriptor[Traced]
BoundAttribute: TypeAlias = registers.BoundAttribute[Traced]
Draw: TypeAlias = registers.Draw[Traced]
DrawState: TypeAlias = registers.DrawState[Traced]
Chunk: TypeAlias = scene.Chunk[Traced]
Counts: TypeAlias = scene.Counts[Traced]
Cursor: TypeAlias = scene.Cursor[Traced]
Piece: TypeAlias = scene.Piece[Traced]
Plane: TypeAlias = scene.Plane[Traced]
Polygon: TypeAlias = scene.Polygon[Traced]
Process: TypeAlias = scene.Process[Traced]
Scene: TypeAlias = scene.Scene[Traced]
Target: TypeAlias = scene.Target[Traced]
WorkerMemory: TypeAlias = scene.WorkerMemory[Traced]
