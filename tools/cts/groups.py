"""Which cases of dEQP-VK are run, and how their results are counted."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from deqp import Result

ROOTS = (
    "geometry",
    "pipeline.monolithic.extended_dynamic_state",
    "pipeline.monolithic.input_assembly",
    "pipeline.monolithic.primitive_restart_index",
    "rasterization",
    "tessellation",
)
# Some 14,000 cases, each of which needs layered images, stores or an extension that Rastile lacks.
_LEFT_OUT = (
    r"\.geometry\.layered\.|\.geometry_scatter_layers$|\.rasterization\.(depth_bias_control"
    r"|frag_side_effects|rasterization_order_attachment_access|shader_tile_image)\."
)
# A case belongs to the first group whose pattern is found in its name.
_GROUPS = {
    "input assembly": r"\.input_assembly\.",
    "primitive restart index": r"\.primitive_restart_index\.",
    "conservative": r"\.rasterization\.conservative\.",
    "stipple": r"\.rasterization\.\w+\.(static|dynamic)_stipple",
    "those states in extended dynamic state": r"\.extended_dynamic_state\..*"
    r"(stipple|conservative|overestimation|topology|restart)",
    "other rasterization": r"^dEQP-VK\.rasterization\.",
    "other extended dynamic state": r"\.extended_dynamic_state\.",
    "geometry": r"^dEQP-VK\.geometry\.",
    "tessellation": r"^dEQP-VK\.tessellation\.",
}
_PASSES = ("Pass", "QualityWarning", "CompatibilityWarning")
# With an extra size of 64, these write a reference of 130 by 130 pixels into an image of 64 by 64.
_CRASH_THEMSELVES = r"\.conservative\.overestimate\.\w+\.lines\.degenerate\.max$"


def by_group(cases: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {name: [] for name in _GROUPS}
    for case in cases:
        if not re.search(_LEFT_OUT, case):
            name = next(name for name, pattern in _GROUPS.items() if re.search(pattern, case))
            groups[name].append(case)
    return {name: members for name, members in groups.items() if members}


def outcome(result: Result) -> str:
    """How a result counts. A failure that says nothing about Rastile's drawing is kept apart."""
    if result.status in _PASSES:
        return "pass"
    if result.status == "NotSupported":
        return "not supported"
    if result.reason.startswith("vkCreateComputePipelines"):
        return "need a compute shader"
    if result.status == "Crash" and re.search(_CRASH_THEMSELVES, result.case):
        return "crash by their own fault"
    return "fail"


def summary(group: str, results: list[Result]) -> str:
    """A group's counts, and then the reasons for all but plain passes."""
    counts = Counter(dict.fromkeys(("pass", "fail", "not supported"), 0))
    counts.update(map(outcome, results))
    lines = [f"{group}: {len(results)} cases, " + ", ".join(f"{n} {k}" for k, n in counts.items())]
    reasons = Counter(f"{r.status}: {r.reason}" for r in results if r.status != "Pass")
    return "\n".join(lines + [f"  {count:5} {reason}" for reason, count in reasons.most_common()])
