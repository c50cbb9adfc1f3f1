"""The same bytes whatever the workers, the cache and the CPU; and what compiles nothing."""

import platform
import shutil

import numpy as np
import pytest

import rastile
from reference import Scene
from support.checks import assert_same_bytes
from support.meshes import sphere, view_from_inside
from support.random_scenes import add_draw, colors


def busy_scene():
    """Order-dependent, and long enough that the number of threads moves the cuts between chunks."""
    rng = np.random.default_rng(1)
    outputs = {"color": "r32g32b32a32_sfloat", "primitive_id": "r32_sint"}
    scene = Scene((333, 251), outputs, depth="d32_sfloat", depth_test_enable=True)
    scene.set(color_blend_enable=(0, [True]), line_stipple_enable=True, line_stipple=(3, 0x6D7B))
    scene.set(color_blend_equation=(0, [("src_alpha", "one_minus_src_alpha", "add") * 2]))
    position, faces = sphere(70)
    scene.bind_attributes(position=position, color=colors(rng, len(position)))
    scene.bind_index_buffer(faces).set(transform=view_from_inside(rng)).draw_indexed(faces.size)
    walk = abs(rng.normal(0, 0.004, (150_000, 3)).cumsum(axis=0) % 2 - 1) * 2.2 - (1.1, 1.1, 0.6)
    scene.set(transform=np.eye(4), primitive_topology="line_strip")
    scene.draw_clip(walk, color=colors(rng, len(walk)))
    for shape in ("triangle", "line"):
        add_draw(rng, scene, shape, "behind_the_eye")
    return scene


def render(scene, workers=2):
    """On a new server: the images, and how many kernels it compiled."""
    with rastile.connect(workers=workers) as device:
        return scene.render(device), device.status().compiles


@pytest.fixture(scope="module")
def wanted(device):
    images = busy_scene().render(device)
    assert len(np.unique(images["primitive_id"])) > 5000
    return images


@pytest.mark.parametrize("workers", [1, 2, 7])
def test_any_number_of_workers_gives_the_same_bytes(wanted, workers):
    assert_same_bytes(render(busy_scene(), workers)[0], wanted)


def has_avx2():
    if platform.machine() != "x86_64":
        return False
    with open("/proc/cpuinfo") as description:
        return {"avx2", "fma", "bmi2"} <= set(description.read().split())


@pytest.mark.skipif(not has_avx2(), reason="this CPU cannot run code for Haswell")
@pytest.mark.parametrize("cpu", ["haswell", "nehalem"])
def test_older_cpus_give_the_same_bytes_as_the_host(wanted, monkeypatch, cpu):
    monkeypatch.setenv("RASTILE_CPU", cpu)
    with rastile.connect(workers=2) as device:
        assert cpu in device.status().cpu
        assert_same_bytes(busy_scene().render(device), wanted)


def small_scene():
    rng = np.random.default_rng(2)
    return Scene((70, 70)).draw_clip(rng.uniform(-2, 2, (30, 2)), color=colors(rng, 30))


@pytest.fixture(scope="module")
def cold_start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RASTILE_CACHE_DIR", str(folder))
        return folder, *render(small_scene())


@pytest.fixture
def cache(cold_start, tmp_path, monkeypatch):
    """The files of a warm cache, which the next server uses."""
    folder = shutil.copytree(cold_start[0], tmp_path / "cache")
    monkeypatch.setenv("RASTILE_CACHE_DIR", str(folder))
    return sorted(path for path in folder.rglob("*") if path.is_file())


def test_a_warm_cache_gives_the_same_bytes_and_compiles_nothing(cold_start, cache):
    _, cold, cold_compiles = cold_start
    warm, compiles = render(small_scene())
    assert_same_bytes(warm, cold)
    assert compiles == 0 < cold_compiles


def test_a_damaged_cache_costs_only_time_and_heals(cold_start, cache):
    contents = [path.read_bytes() for path in cache]
    for k, (path, data) in enumerate(zip(cache, contents, strict=True)):
        flipped = data[:-99] + bytes([data[-99] ^ 1]) + data[-98:]
        path.write_bytes([b"", data[: len(data) // 2], flipped, contents[k - 1]][k % 4])
    images, compiles = render(small_scene())
    assert_same_bytes(images, cold_start[1])
    assert compiles > 0
    assert render(small_scene())[1] == 0


def test_a_read_only_cache_costs_only_time(cold_start, cache):
    folder = cache[0].parent
    cache[0].unlink()
    cache[1].unlink()
    cache[1].mkdir()  # which not even root can write to
    folder.chmod(0o500)
    try:
        images, compiles = render(small_scene())
    finally:
        folder.chmod(0o700)
    assert_same_bytes(images, cold_start[1])
    assert compiles > 0


def test_changing_a_value_compiles_nothing(cache):
    def draw_all(device, seed):
        rng = np.random.default_rng(seed)
        scene = Scene((50 + seed, 60), line_stipple_enable=True)
        add_draw(rng, scene, "line", "inside")
        scene.set(conservative_rasterization_mode="overestimate")
        add_draw(rng, scene, "triangle", "inside")
        scene.render(device)
        return device.status().compiles

    with rastile.connect(workers=1) as device:
        first = draw_all(device, 0)
        assert first > 0
        assert [draw_all(device, seed) for seed in range(1, 20)] == [first] * 19
