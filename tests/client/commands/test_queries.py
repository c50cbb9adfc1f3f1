"""Occlusion and pipeline-statistics queries."""

import numpy as np
import pytest

from client.commands.rig import refused
from reference import Scene
from support.meshes import screen_grid

BOX = np.array([(10, 10), (10, 30), (100, 10), (100, 10), (10, 30), (100, 30)])


@pytest.mark.parametrize("samples", [1, 4])
def test_occlusion_counts_the_samples_that_pass(device, samples):
    pool = device.create_query_pool("occlusion", 4)
    scene = Scene((128, 64), depth="d32_sfloat", samples=samples, depth_test_enable=True)
    scene.draw_pixels(BOX / 2 + 5, z=0.1)  # hides a quarter of the box, and is not counted
    for query, z in enumerate((0.5, 0.7)):
        scene.begin_query(pool, query).draw_pixels(BOX, z).end_query(pool, query)
    scene.set(depth_test_enable=False, color_write_mask=(0, ["", ""]), sample_mask=(samples, 1))
    scene.end_rendering().begin_query(pool, 3)
    for _ in range(2):
        scene.begin_rendering({}).draw_pixels(BOX).end_rendering()
    scene.end_query(pool, 3).begin_rendering({})
    for _ in range(2):  # beginning a query resets it
        scene.render(device)
        assert device.get_query_pool_results(pool).tolist() == [1350 * samples, 0, 0, 3600]
    Scene((8, 8)).reset_query_pool(pool, 0, 2).render(device)
    assert device.get_query_pool_results(pool).tolist() == [0, 0, 0, 3600]
    assert device.get_query_pool_results(pool, 3, 1).tolist() == [3600]


def test_statistics_count_each_stage(device):
    pool = device.create_query_pool("pipeline_statistics", 2)
    scene = Scene((128, 64))
    scene.bind_attributes(position=scene.clip([*BOX, *BOX[:3] + 200]))
    scene.begin_query(pool, 0).draw(9, 2).end_query(pool, 0).set(rasterizer_discard_enable=True)
    scene.begin_query(pool, 1).draw(9).end_query(pool, 1).render(device)
    drawn, discarded = device.get_query_pool_results(pool)
    assert not any(drawn.tolist()[6:])  # they are there if another test has made such a shader
    assert dict(zip(drawn.dtype.names[:6], drawn.tolist(), strict=False)) == {
        "input_assembly_vertices": 18,
        "input_assembly_primitives": 6,
        "vertex_shader_invocations": 18,
        "clipping_invocations": 6,
        "clipping_primitives": 4,
        "fragment_shader_invocations": 3600,
    }
    assert discarded["input_assembly_primitives"] == 3
    assert discarded["fragment_shader_invocations"] == 0


def test_counts_are_exact_across_chunks_and_scenes(device):
    occlusion, statistics = map(device.create_query_pool, ("occlusion", "pipeline_statistics"))
    position, faces = screen_grid(np.random.default_rng(1), 1, 45_000)
    scene = Scene((4096, 64)).bind_attributes(position=position).bind_index_buffer(faces)
    scene.begin_query(occlusion, 0).begin_query(statistics, 0).draw_indexed(faces.size)
    scene.end_query(occlusion, 0).end_query(statistics, 0).render(device)
    (counts,) = device.get_query_pool_results(statistics)
    assert counts["input_assembly_vertices"] == faces.size
    assert counts["input_assembly_primitives"] == len(faces)
    assert device.get_query_pool_results(occlusion).tolist() == [4096 * 64]


def test_misused_queries_are_refused(rig):
    pool = rig.device.create_query_pool("occlusion", 2)
    with rig.refusing("vkCmdBeginQuery-query-00802", "command 1", "query 2") as cmd:
        cmd.begin_query(pool, 2)
    with rig.refusing("vkCmdBeginQuery-queryPool-01922", "command 2") as cmd:
        cmd.begin_query(pool, 0)
        cmd.begin_query(pool, 1)
    with rig.refusing("vkCmdEndQuery-None-01923", "command 1") as cmd:
        cmd.end_query(pool, 0)
    with rig.refusing("vkEndCommandBuffer-commandBuffer-00061") as cmd:
        cmd.begin_query(pool, 0)
    with refused(None, "'timestamp'", "occlusion"):
        rig.device.create_query_pool("timestamp")
    with refused(None, "first_query", 2):
        rig.device.get_query_pool_results(pool, 2)
