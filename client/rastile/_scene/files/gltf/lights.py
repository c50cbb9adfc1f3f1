"""The lights of `KHR_lights_punctual`."""

import math
from typing import Any

from rastile._scene.colors import to_srgb
from rastile._scene.files.source import Damaged
from rastile._scene.lights import DirectionalLight, Light, PointLight, SpotLight, moved
from rastile_proto.errors import ValidationError

from .document import Document
from .fields import Json, brief, clamped, extension
from .nodes import Nodes

EXTENSION = "KHR_lights_punctual"

_ORIGIN, _AHEAD = (0, 0, 0), (0, 0, -1)


def read_lights(document: Document, nodes: Nodes) -> list[Light]:
    """The scene's lights in the world, depth first."""
    lights = []
    for index in nodes.shown:
        if reference := extension(document.item("nodes", index), EXTENSION):
            try:
                listed = extension(document.tree, EXTENSION)
                fields = document.item("lights", reference.get("light"), listed)
                lights.append(moved(_light(fields), nodes.world[index]))
            except (Damaged, ValidationError) as error:
                document.warn(f"a light is ignored: {error}")
    return lights


def _light(fields: Json) -> Light:
    color = clamped(fields, "color", (1, 1, 1), most=math.inf)
    excess = max(color.max(), 1)
    shared: dict[str, Any] = {
        "color": to_srgb(color / excess),
        "intensity": clamped(fields, "intensity", 1, most=math.inf) * excess,
    }
    reach = clamped(fields, "range", 0, most=math.inf) or None
    match fields.get("type"):
        case "directional":
            return DirectionalLight(_AHEAD, **shared)
        case "point":
            return PointLight(_ORIGIN, **shared, range=reach)
        case "spot":
            cone = fields.get("spot") or {}
            outer = clamped(cone, "outerConeAngle", math.pi / 4, most=math.pi / 2)
            inner = clamped(cone, "innerConeAngle", 0, most=outer)
            shared |= {"inner_angle": math.degrees(inner), "outer_angle": math.degrees(outer)}
            return SpotLight(_ORIGIN, _AHEAD, **shared, range=reach)
    raise Damaged(f"its type {brief(fields.get('type'))} is unknown")
