"""The parts of tools/cts that need no deqp-vk: how it counts verdicts, and reads C's memory."""

import ctypes
import importlib
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "tools/cts"
LINES = "dEQP-VK.rasterization.conservative.overestimate.samples_4.lines"
OUTPUT = f"""
Test case '{LINES}.a'..
  Pass (Pass)
Test case '{LINES}.b'..
  QualityWarning (Close)
Test case '{LINES}.c'..
  NotSupported (No such format at vktTests.cpp:12)
Test case '{LINES}.d'..
Driver: vkQueueSubmit: ValidationError('no')
  Pass (Pass)
Test case '{LINES}.e'..
Driver: vkCreateComputePipelines: Unsupported('vkCreateComputePipelines')
  Fail (Fail)
Test case '{LINES}.f'..
Test case '{LINES}.degenerate.max'..
"""
REGISTRY = """<registry>
<tags><tag name="EXT"/></tags>
<types>
  <type name="uint32_t"/><type name="void"/><type name="float"/>
  <type category="enum" name="VkStructureType"/>
  <type category="enum" name="VkTintEXT"/>
  <type category="struct" name="VkPaintEXT">
    <member values="VK_STRUCTURE_TYPE_PAINT"><type>VkStructureType</type> <name>sType</name>
    </member>
    <member>const <type>void</type>* <name>pNext</name></member>
    <member><type>VkTintEXT</type> <name>tint</name></member>
    <member><type>uint32_t</type> <name>count</name></member>
    <member len="count">const <type>float</type>* <name>pCoats</name></member>
  </type>
</types>
<enums name="API Constants"/>
<enums name="VkStructureType"><enum value="7" name="VK_STRUCTURE_TYPE_PAINT"/></enums>
<enums name="VkTintEXT"><enum value="0" name="VK_TINT_PALE_EXT"/></enums>
<extensions><extension number="3"><require>
  <enum extends="VkTintEXT" offset="1" name="VK_TINT_DEEP_RED_EXT"/>
</require></extension></extensions>
</registry>"""


@pytest.fixture
def load(monkeypatch, tmp_path):
    """Imports the tool's modules, which are forgotten afterwards."""
    (tmp_path / "vk.xml").write_text(REGISTRY)
    monkeypatch.setenv("VK_REGISTRY", str(tmp_path / "vk.xml"))
    monkeypatch.syspath_prepend(FOLDER)
    yield importlib.import_module
    for name in [name for name in sys.modules if name.split(".")[0] in ("deqp", "groups", "icd")]:
        del sys.modules[name]


def test_only_the_known_causes_keep_a_failure_apart(load):
    results = load("deqp").verdicts(OUTPUT)
    assert list(map(load("groups").outcome, results)) == [
        *("pass", "pass", "not supported", "fail"),
        *("need a compute shader", "fail", "crash by their own fault"),
    ]
    summary = load("groups").summary("lines", results[:4]).splitlines()
    assert summary[0] == "lines: 4 cases, 2 pass, 1 fail, 1 not supported"
    assert "      1 NotSupported: No such format" in summary


def test_a_case_is_in_the_first_group_that_it_fits(load):
    names = "primitives.static_stipple.lines", "primitives.points", "shader_tile_image.color"
    stippled, plain, left_out = (f"dEQP-VK.rasterization.{name}" for name in names)
    groups = load("groups").by_group([plain, left_out, stippled])
    assert groups == {"stipple": [stippled], "other rasterization": [plain]}


def test_a_chain_of_structs_is_read_past_one_that_is_unknown(load):
    paint, coats = load("icd.registry").ctype("VkPaintEXT"), (ctypes.c_float * 3)(0.5, 2, 9)
    last = paint(7, 0, 1_000_002_001, 2, ctypes.addressof(coats))
    unknown = paint(8, ctypes.addressof(last))
    first = paint(7, ctypes.addressof(unknown))
    read = load("icd.marshal").Struct("VkPaintEXT", ctypes.addressof(first))
    assert (read.tint, read.pCoats) == ("pale", [])
    assert (read.next("VkPaint").tint, read.next("VkPaint").pCoats) == ("deep_red", [0.5, 2])
