"""Pythons, kernels and limits that differ from a developer's."""

import os
import resource

import numpy as np
import psutil
import pytest

from support.daemons import (
    COVER,
    all_end,
    counter,
    daemon,
    endless,
    layers,
    prlimit,
    renders,
    shaded,
    shared_mappings,
    start_script,
    values,
)
from support.sandbox import refusing

WITHOUT_NAMES = """
import fcntl, os
for module, word in ((os, "MFD_"), (os, "memfd"), (fcntl, "SEAL")):
    for name in [name for name in vars(module) if word in name]:
        delattr(module, name)
"""
DRAW_LARGE_ARRAYS = """
    with rastile.connect(*sys.argv[1:], workers=1) as device:
        fb = counter(device)
        for _ in range(2):
            device.submit(layers(device, fb, position=np.tile(COVER, (200_000, 1)))).result()
        print(values(fb))
"""


def draws_a_large_array(device):
    fb = counter(device)
    device.submit(layers(device, fb, position=np.tile(COVER, (200_000, 1)))).result()
    return values(fb) == [1]


def test_a_python_that_lacks_the_names_still_has_sealed_memory(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_NAMES)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.getenv("PYTHONPATH")]))
    with daemon("--workers", 1, PYTHONPATH=path) as server, server.connect() as device:
        assert draws_a_large_array(device)
        assert shared_mappings(server.pid) and "sealed" not in server.log


@pytest.mark.parametrize("calls", [["memfd_create", "seals", "reading seals"], ["seals"]], ids=str)
def test_a_daemon_that_is_refused_sealed_memory_says_so_once(calls):
    with daemon("--workers", 1, prefix=refusing(*calls)) as server, server.connect() as device:
        assert draws_a_large_array(device) and draws_a_large_array(device)
        assert server.log.count("no sealed memory") == 1


@pytest.mark.parametrize("is_private", [True, False])
def test_a_client_that_is_refused_sealed_memory_says_so_once(is_private):
    def run(*address):
        with start_script(DRAW_LARGE_ARRAYS, *address, prefix=refusing("memfd_create")) as client:
            output, errors = client.communicate(timeout=120)
        assert output == "[2.0]\n"
        assert len(errors.splitlines()) == 1 and "memfd_create failed" in errors

    if is_private:
        run()
    else:
        with daemon("--workers", 1) as server:
            run(server.address)


def test_workers_end_with_their_dispatcher_where_prctl_is_denied():
    with daemon(prefix=refusing("prctl")) as server, server.connect() as device:
        assert renders(device)
        family = psutil.Process(server.pid).children()
        future = device.submit(endless(device))
        server.process.kill()
        assert future.exception(30)
        all_end(family)


@pytest.mark.parametrize("limit", ["unlimited", 256 << 10])
def test_the_largest_local_arrays_need_nothing_of_the_stack_limit(limit):
    if resource.getrlimit(resource.RLIMIT_STACK)[1] != resource.RLIM_INFINITY:
        pytest.skip("the limit on the stack cannot be lifted here")
    arrays = "float a[16384], b[16384]; int i = {0}; a[i] = 1; b[i * 5] = {1}; int j = i * {2};"
    vertex = arrays.format("gl_VertexIndex", "p.x", "int(p.w)") + "gl_Position.x = a[j] * b[j * 5];"
    fragment = (
        arrays.format("int(gl_FragCoord.x)", 2, "int(gl_FragCoord.w)") + "o = a[j] + b[j * 5];"
    )
    with daemon(prefix=prlimit(f"--stack={limit}")) as server, server.connect() as device:
        fb = counter(device, 8)
        device.submit(shaded(device, fb, vertex, fragment)).result()
        assert values(fb) == [3] and renders(device)
        assert not any(worker.restarts for worker in device.status().workers)
