"""A run that is resolved in bulk gives what its commands give one by one."""

import numpy as np
import pytest

import rastile
from support.pictures import HEIGHT, WIDTH, clip, picture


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
