"""A run that is resolved in bulk gives what its commands give one by one."""

import asyncio

import numpy as np
import pytest

import rastile
from rastile_proto.api import commands
from rastile_proto.api.state import STATES
from rastile_tiler.planning.resolver import Resolver
from support import planning
from support.pictures import HEIGHT, WIDTH, clip, picture
from support.planning import Bench, RandomCommands


def both_ways(recordings):
    """The outcome of each recording, which is the same in bulk, and whether each run was taken."""
    in_bulk, taken = Resolver._run_in_bulk, []

    def counted(resolver, run):
        taken.append(in_bulk(resolver, run))
        return taken[-1]

    async def compare():
        bench, outcomes = Bench(), []
        for number, recorded in enumerate(recordings):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(Resolver, "_run_in_bulk", lambda resolver, run: False)
                outcomes.append(await bench.outcome(recorded))
                patch.setattr(Resolver, "_run_in_bulk", counted)
                bench.planner.cache.clear()
                assert await bench.outcome(recorded) == outcomes[-1], number
        return outcomes

    return asyncio.run(compare()), taken


def test_random_runs_mean_what_their_commands_do():
    outcomes, taken = both_ways(RandomCommands(seed).recording(400) for seed in range(30))
    assert not any(isinstance(outcome, str) for outcome in outcomes)
    assert len(taken) > 80 and all(taken)


def test_random_faults_are_blamed_on_the_same_commands():
    recordings = (RandomCommands(seed).recording(360, faulty=True) for seed in range(100, 200))
    outcomes, _ = both_ways(recordings)
    assert sum(isinstance(outcome, str) for outcome in outcomes) > 60


def test_a_vertex_buffer_that_a_run_needs_and_never_binds():
    format = planning.FORMATS["r32g32_sfloat"].number
    listed = [
        (commands.BEGIN_RENDERING, planning.TARGET),
        *((commands.VERTEX_BINDING, binding, 8, 0, 1) for binding in (0, 1)),
        (commands.BIND_VERTEX_BUFFERS, 0, planning.BUFFERS[0], 0, 80, 0, commands.KEEP_STRIDE),
    ]
    for binding in [0] * 60 + [1]:
        listed += [(commands.VERTEX_ATTRIBUTE, 0, binding, format, 0), (commands.DRAW, 3, 1, 0, 0)]
    (outcome,), taken = both_ways([planning.message(listed)])
    assert "command 125 (draw): no vertex buffer is bound at binding 1" in outcome
    assert taken == [False]


def with_draws(*before):
    """A rendering with these commands, and then a run of draws in all colours."""
    listed = [(commands.BEGIN_RENDERING, planning.TARGET), (commands.BIND_SHADERS, 40, 41), *before]
    for k in range(1100):
        listed += [(STATES["color"], k, 0, 0, 1), (commands.DRAW_MULTI, k % 4, k % 7, k, 1, k)]
    return listed


def test_a_run_has_records_for_further_viewports():
    listed = with_draws(
        (commands.BIND_AMPLIFYING_SHADERS, planning.PICKS_VIEWPORTS, 0, 0),
        (STATES["viewport_with_count"], 3, 1, 2, 3, 4, 0, 1),
        (STATES["scissor_with_count"], 15, 4, 3, 2, 1),
    )
    ((draws, *_),), taken = both_ways([planning.message([*listed, (commands.END_RENDERING,)])])
    assert len(draws) == 16 * sum(bool(k % 4 and k % 7) for k in range(1100))
    assert taken == [True, True]


def test_a_run_under_a_false_condition_only_sets_state():
    listed = with_draws((commands.BEGIN_CONDITIONAL_RENDERING, commands.INLINE_BUFFER, 0, 4, 0, 0))
    listed += [(commands.END_CONDITIONAL_RENDERING,), (commands.DRAW, 3, 1, 0, 0)]
    recorded = planning.message([*listed, (commands.END_RENDERING,)], bytes(4))
    ((draws, *_),), taken = both_ways([recorded])
    assert len(draws) == 1 and taken == [True]


def many_draws(cmd, seed, between=lambda cmd: None):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 140, (40, 1, 2)) + rng.uniform(0, 30, (40, 8, 2))
    cmd.bind_attributes(clip(points, rng.random(320)))
    cmd.bind_index_buffer(np.array([0, 1, 2, 3, 255, 4, 5, 6, 7], np.uint8))
    setters = [
        lambda: cmd.set_primitive_topology(
            rng.choice(["triangle_fan", "line_strip", "point_list"])
        ),
        lambda: cmd.set_primitive_restart_enable(rng.random() < 0.5),
        lambda: cmd.set_color(rng.random(4)),
        lambda: cmd.set_cull_mode(rng.choice(["none", "back"])),
        lambda: cmd.set_depth_test_enable(rng.random() < 0.5),
        lambda: cmd.set_line_width(rng.uniform(1, 4)),
        lambda: cmd.set_transform(np.diag([*rng.uniform(0.8, 1.1, 2), 1, 1])),
        lambda: cmd.draw(rng.integers(8), rng.integers(3), 8 * rng.integers(40)),
        lambda: cmd.draw_indexed(rng.integers(8), 1, rng.integers(3), 8 * rng.integers(40)),
        lambda: cmd.draw_multi_indexed([(0, 4, 16), (5, 4, 8 * rng.integers(40))]),
    ]
    for step in range(900):
        setters[rng.integers(len(setters))]()
        between(cmd)
        if step == 500:  # the state that one run leaves is the next one's start
            cmd.set_primitive_restart_index(3)


def end_run(cmd):
    cmd.set_viewport(0, 0, WIDTH, HEIGHT)


@pytest.mark.parametrize("seed", range(3))
def test_runs_of_draws_resolved_in_bulk(device, seed):
    bulk = picture(device, lambda cmd: many_draws(cmd, seed))
    assert bulk == picture(device, lambda cmd: many_draws(cmd, seed, end_run))


VERTEX = """#version 460
    layout(location = 0) in vec4 position;
    layout(push_constant) uniform Object { vec4 shift, color; };
    layout(binding = 0) uniform Camera { vec4 scale; };
    layout(location = 0) out vec4 tint;
    void main() { gl_Position = position * scale + shift; tint = color; }
"""
FRAGMENT = """#version 460
    layout(location = 0) in vec4 tint;
    layout(binding = 1) uniform sampler2D image;
    layout(binding = 2) uniform Material { vec4 glow; };
    layout(location = 0) out vec4 o;
    void main() { o = tint * texture(image, gl_FragCoord.xy / 16) + glow; }
"""


def test_meshes_with_their_own_constants_and_descriptors(device):
    rng = np.random.default_rng(0)
    shaders = device.create_shader(VERTEX, "vertex"), device.create_shader(FRAGMENT, "fragment")
    images = [device.create_image(rng.integers(0, 256, (4, 4, 4), np.uint8)) for _ in range(3)]
    sampler, glows = device.create_sampler(), device.create_buffer(rng.uniform(0, 0.2, (8, 4)))
    meshes = [device.create_buffer(clip(rng.uniform(60, 100, (6, 2)), 0.5)) for _ in range(4)]
    indices = [device.create_buffer(rng.permutation(6).astype(kind)) for kind in ("u1", "u2", "u4")]

    def record(cmd, between):
        rng = np.random.default_rng(1)
        cmd.bind_shaders(*shaders)
        for _ in range(60):
            cmd.bind_attributes(meshes[rng.integers(4)])
            cmd.bind_index_buffer(indices[rng.integers(3)])
            cmd.push_constants([*rng.uniform(-0.8, 0.8, 2), 0, 0])
            cmd.push_constants(rng.random(4, np.float32), 16)
            camera, glow = np.array([*rng.uniform(0.5, 1, 2), 1, 1]), 16 * rng.integers(8)
            image = images[rng.integers(3)], sampler
            cmd.push_descriptor_set(0, {0: camera, 1: image, 2: (glows, glow, 16)})
            cmd.draw_indexed(6)
            between(cmd)

    bulk = picture(device, lambda cmd: record(cmd, lambda cmd: None))
    assert bulk == picture(device, lambda cmd: record(cmd, end_run))


@pytest.mark.parametrize(
    ("fault", "vuid"),
    [
        (lambda cmd: cmd.set_primitive_topology("patch_list"), "primitiveTopology-10747"),
        (lambda cmd: cmd.set_cull_mode("none"), "None-08608"),
        (lambda cmd: cmd.set_primitive_topology("line_list"), "None-08617"),
    ],
)
def test_a_fault_within_a_run_is_reported_at_its_draw(device, fault, vuid):
    def record(cmd):
        cmd.bind_pipeline(device.create_pipeline(dynamic=["primitive_topology", "line_width"]))
        cmd.bind_attributes(clip(np.array([(0, 0), (90, 0), (0, 90)]), 0.5))
        cmd.set_primitive_topology("triangle_list")
        for index in range(400):
            if index == 300:
                fault(cmd)
            cmd.draw(3)
        cmd.set_line_width(2)

    with pytest.raises(rastile.ValidationError, match=r"command 305 \(draw\)") as refusal:
        picture(device, record)
    assert refusal.value.vuid == f"VUID-vkCmdDraw-{vuid}"
