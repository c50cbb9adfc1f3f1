"""Where state begins and ends: command buffers, secondaries and conditions."""

import numpy as np
import pytest

from client.commands.rig import INDICES, refused
from reference.scene import set_state

FIVE = {
    "primitive_topology": "line_strip",
    "primitive_restart_enable": True,
    "primitive_restart_index": 3,
    "line_stipple_enable": True,
    "line_stipple": (2, 0x0F0F),
    "conservative_rasterization_mode": "overestimate",
    "extra_primitive_overestimation_size": 1.0,
}
ZERO, ONE = np.zeros(1, np.uint32), np.ones(1, np.uint32)


def test_state_lasts_across_renderings_but_not_into_another_buffer(rig):
    cmd = rig.bind(rig.device.create_command_buffer())
    set_state(cmd, **FIVE)
    for _ in range(2):
        cmd.begin_rendering(rig.fb, clear={"color": 0.25, "depth": 1, "stencil": 2})
        cmd.draw_indexed(len(INDICES))
        cmd.end_rendering()
    assert rig.submit(cmd) == rig.picture(**FIVE)
    plain = rig.draw(rig.begin())
    plain.end_rendering()
    assert rig.submit(cmd, plain) == rig.picture()


def test_a_reset_buffer_records_afresh(rig):
    cmd = rig.draw(rig.begin(), **FIVE)
    rig.finish(cmd)
    cmd.reset()
    cmd.begin_rendering(rig.fb, clear={"color": 0.25})
    assert rig.finish(rig.draw(cmd)) == rig.picture()


def test_a_secondary_has_its_own_state(rig):
    cmd = rig.begin()
    cmd.execute_commands([rig.secondary(**FIVE)])
    assert rig.finish(cmd) == rig.picture(**FIVE)

    cmd = rig.begin()
    set_state(cmd, **FIVE)
    cmd.execute_commands([rig.secondary(rasterizer_discard_enable=True), rig.secondary()])
    assert rig.finish(cmd) == rig.picture()


def test_after_a_secondary_the_primary_starts_afresh(rig):
    nothing = rig.secondary(rasterizer_discard_enable=True)
    cmd = rig.begin()
    cmd.bind_pipeline(rig.device.create_pipeline(polygon_mode="line"))
    cmd.execute_commands([nothing])
    assert rig.finish(rig.draw(cmd)) == rig.picture()
    with rig.refusing("vkCmdDraw-None-04007") as cmd:
        rig.bind(cmd).execute_commands([nothing])
        cmd.draw(3)


def test_a_secondary_may_hold_a_whole_rendering(rig):
    secondary, cmd = map(rig.device.create_command_buffer, ("secondary", "primary"))
    secondary.begin_rendering(rig.fb, clear={"color": 0.25, "depth": 1, "stencil": 2})
    rig.draw(secondary).end_rendering()
    secondary.end()
    cmd.execute_commands([secondary])
    secondary.destroy()
    assert rig.submit(cmd) == rig.picture()


def test_misused_secondaries_are_refused(rig):
    create, execute = rig.device.create_command_buffer, "vkCmdExecuteCommands"
    with rig.refusing(f"{execute}-pCommandBuffers-00088", "command 1") as cmd:
        cmd.execute_commands([create()])
    with rig.refusing(f"{execute}-pCommandBuffers-00089", "command 1") as cmd:
        cmd.execute_commands([create("secondary")])
    with rig.refusing(f"{execute}-pCommandBuffers-00100", "command 2") as cmd:
        cmd.end_rendering()
        cmd.execute_commands([rig.secondary()])
        rig.submit(cmd)
    with refused(f"{execute}-commandBuffer-09375"):
        create("secondary").execute_commands([rig.secondary()])
    with refused("VkSubmitInfo-pCommandBuffers-00075"):
        rig.submit(rig.secondary())


def test_a_fault_in_a_secondary_names_both_places(rig):
    places = "command 1 (execute_commands): command 3 (draw_indexed)"
    with rig.refusing("vkCmdDrawIndexed-primitiveTopology-10747", places) as cmd:
        cmd.execute_commands([rig.secondary(primitive_topology="patch_list")])


@pytest.mark.parametrize("inverted", [False, True])
def test_a_condition_is_read_at_each_submission(rig, inverted):
    pictures = rig.blank(), rig.picture()
    condition = rig.device.create_buffer(np.zeros(3, np.uint32))
    cmd = rig.begin()
    cmd.begin_conditional_rendering(condition, 4, inverted)
    for draw in (rig.draw, lambda cmd: cmd.execute_commands([rig.secondary()])):
        draw(cmd)
    rig.bind(cmd).draw_indexed_indirect([9, 1, 0, 0, 0])
    cmd.end_conditional_rendering()
    cmd.end_rendering()
    for value in (0, 1, 0, 1 << 31):
        condition.write([7, value, 7])
        assert rig.submit(cmd) == pictures[bool(value) != inverted]


def test_a_condition_skips_neither_state_nor_binds_nor_the_first_clear(rig):
    rig.finish(rig.begin(background=1))
    cmd = rig.device.create_command_buffer()
    cmd.begin_conditional_rendering(ZERO)
    cmd.begin_rendering(rig.fb, clear={"color": 0.25})
    cmd.clear_attachments({"color": 0.5})
    set_state(rig.bind(cmd), **FIVE)
    cmd.end_rendering()
    cmd.end_conditional_rendering()
    cmd.begin_rendering(rig.fb)
    cmd.draw_indexed(len(INDICES))
    assert rig.finish(cmd) == rig.picture(**FIVE)


def test_misused_conditions_are_refused(rig):
    end = "vkCmdEndConditionalRenderingEXT-None"
    cmd = rig.device.create_command_buffer()
    cmd.begin_conditional_rendering(ONE)
    with refused("vkCmdBeginConditionalRenderingEXT-None-01980", "command 1"):
        cmd.begin_conditional_rendering(ONE)
    with refused("vkEndCommandBuffer-None-01978"):
        cmd.end()
    cmd.begin_rendering(rig.fb)
    with refused(f"{end}-01986", "command 2"):
        cmd.end_conditional_rendering()
    with rig.refusing(f"{end}-01987", "command 4") as cmd:
        cmd.begin_conditional_rendering(ONE)
        cmd.end_rendering()
        cmd.begin_rendering(rig.fb)
        cmd.end_conditional_rendering()
