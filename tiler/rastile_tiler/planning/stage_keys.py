"""From a draw's shaders to the keys of the kernels that come before culling."""

from __future__ import annotations

from collections import Counter
from types import SimpleNamespace
from typing import Any, NamedTuple

from rastile_jit import keys
from rastile_jit.interface import TWIN, DescriptorKey, Modes
from rastile_proto.alignment import divide_up
from rastile_proto.api import rules
from rastile_proto.api.operands import Command
from rastile_proto.limits import MAX_TESSELLATION_LEVEL
from rastile_tiler.geometry.topology import vertices_for_a_primitive
from rastile_tiler.resources.framebuffers import AttachmentFormats
from rastile_tiler.resources.objects import Shaders

# What either tessellation shader may declare: its words, and the VUIDs if they differ or lack it.
_SHARED_MODES = {
    "domain": ("kind of subdivision", "12239", "00732"),
    "winding": ("winding", "12240", ""),
    "spacing": ("spacing", "12241", ""),
    "vertices": ("size of the output patch", "12242", "00734"),
}
_LEVELS = range(keys.LEVEL_SLOT, keys.PATCH_SLOT)
_ROWS_OF_A_POSITION = 3  # of the scene, which a chunk of the most positions has room for


class FamilyKey(NamedTuple):
    """All that picks a draw's kernels, besides its state."""

    attachments: AttachmentFormats
    shaders: Shaders
    attributes: tuple[keys.AttributeKey, ...]
    vertex_descriptors: tuple[DescriptorKey, ...]
    fragment_descriptors: tuple[DescriptorKey, ...]
    geometry_descriptors: tuple[DescriptorKey, ...]
    control_descriptors: tuple[DescriptorKey, ...]
    evaluation_descriptors: tuple[DescriptorKey, ...]


def with_twins(descriptors: tuple[DescriptorKey, ...]) -> tuple[DescriptorKey, ...]:
    """The keys without their sizes. The largest group of one layout and sampler is marked."""
    groups = Counter((key.layout, key.sampler) for key in descriptors if key.layout)
    twins = [group for group, count in groups.most_common(1) if count > 1]
    return tuple(
        key._replace(layout=TWIN if (key.layout, key.sampler) in twins else ())
        for key in descriptors
    )


class Amplification:
    """A draw's geometry and tessellation shaders, checked against each other and its topology."""

    def __init__(self, family: FamilyKey, state: SimpleNamespace, draw: Command) -> None:
        self._family, shaders, topology = family, family.shaders, state.primitive_topology
        self._step = vertices_for_a_primitive(topology, state.patch_control_points)
        self.primitives: str = state.primitives
        """What comes out of the last of them: "point", "line" or "triangle"."""

        self._tessellator = None
        given = f"{self.primitives}s" + "_with_adjacency" * topology.endswith("adjacency")
        source = {"source": topology, "number": "00738"}
        if shaders.control and shaders.evaluation:
            if topology != "patch_list":
                raise rules.NO_PATCH_LIST.error(draw, topology=topology)
            modes = _merged(
                shaders.control.interface.modes, shaders.evaluation.interface.modes, draw
            )
            is_flipped = state.tessellation_domain_origin == "lower_left"
            self._patch_size = modes.vertices
            self._tessellator = keys.TessellatorKey(
                modes.domain,
                modes.spacing or "equal",
                modes.point_mode,
                (modes.winding == "clockwise") != is_flipped,
            )
            self.primitives = self._tessellator.primitives
            given, source = f"{self.primitives}s", {"source": "tessellation", "number": "00739"}
        elif topology == "patch_list":
            raise rules.PATCH_LIST.error(draw)
        if shaders.geometry:
            modes = shaders.geometry.interface.modes
            if modes.input != given:
                raise rules.GEOMETRY_INPUT.error(draw, wanted=modes.input, given=given, **source)
            self.primitives = modes.output

    def kernel_keys(self, vertex: keys.VertexKey) -> dict[str, keys.KernelKey]:
        """The keys by their field in `DrawKernels`, given that of a vertex kernel that is alone.

        Each stage stores just the slots that the next one reads.
        """
        family, shaders, slots = self._family, self._family.shaders, vertex.slots
        found: dict[str, keys.KernelKey] = {}
        if geometry := shaders.geometry:
            descriptors = with_twins(family.geometry_descriptors)
            found["geometry"] = keys.GeometryKey(
                geometry.key, descriptors, geometry.interface, slots
            )
            slots = geometry.interface.inputs
        if self._tessellator and (control := shaders.control) and shaders.evaluation:
            program, interface = shaders.evaluation
            found["tessellator"] = self._tessellator
            found["evaluation"] = keys.EvaluationKey(
                program, with_twins(family.evaluation_descriptors), self._patch_size,
                is_barycentric=self._tessellator.domain == "triangles",
                corners=keys.corners_of(self._tessellator.primitives),
                slots=slots, feeds=bool(geometry),
            )  # fmt: skip
            slots = control.interface.inputs
            outputs = tuple(sorted({*control.interface.outputs, *interface.inputs, *_LEVELS}))
            found["control"] = keys.ControlKey(
                control.key, with_twins(family.control_descriptors), slots, outputs,
                self._patch_size,
            )  # fmt: skip
        if not found:
            return {"vertex": vertex}
        return found | {"feed": keys.FeedKey(), "vertex": vertex._replace(slots=slots, feeds=True)}

    def gain(self, vertex_rows: int) -> int:
        """How many plain positions one of the draw's may come to, or 0 if nothing amplifies."""
        geometry = self._family.shaders.geometry
        if not (geometry or self._tessellator):
            return 0
        vertices = MAX_TESSELLATION_LEVEL**2 if self._tessellator else 1
        if geometry:
            modes = geometry.interface.modes
            vertices *= modes.invocations * max(modes.vertices, 1)
        rows = max(vertex_rows, _ROWS_OF_A_POSITION)
        return divide_up(vertices * rows, _ROWS_OF_A_POSITION * self._step)


def _merged(control: Modes, evaluation: Modes, draw: Command) -> Modes:
    """The modes of tessellation, each of which either shader may declare."""
    found: dict[str, Any] = {"point_mode": control.point_mode or evaluation.point_mode}
    for field, (mode, differs, missing) in _SHARED_MODES.items():
        first, second = getattr(control, field), getattr(evaluation, field)
        if first and second and first != second:
            details = {"control": first, "evaluation": second}
            raise rules.MODES_DIFFER.error(draw, number=differs, mode=mode, **details)
        if missing and not (first or second):
            raise rules.MODE_MISSING.error(number=missing, mode=mode)
        found[field] = first or second
    return Modes(**found)
