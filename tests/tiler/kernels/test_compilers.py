"""The limits on compilers, and what slow ones do to other clients."""

import contextlib
import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

import rastile
from support.daemons import all_end, children, counter, daemon, renders, shaded, until


def compilers_of(server):
    return children(server.pid, "rastile_tiler.compiler")


def uncached(statements):
    """A fragment shader that no cache holds, whose kernel grows with `statements`."""
    start = f"float x = gl_FragCoord.x + {secrets.randbelow(1 << 23)};"
    return start + "x = tan(x) + pow(x, gl_FragCoord.y);" * statements + "o = x;"


@pytest.fixture(scope="module", autouse=True)
def cached(device):
    """The kernels of `renders` are in the cache, so the limits below do not touch them."""
    assert renders(device)


@pytest.mark.parametrize(
    ("setting", "value"), [("compile_timeout", 1), ("max_compiler_memory", "50MiB")]
)
def test_a_compiler_that_passes_a_limit_is_ended(setting, value):
    with daemon(f"--{setting.replace('_', '-')}", value) as server, server.connect() as device:
        with pytest.raises(rastile.LimitError, match=f"compiling took more .*setting {setting}"):
            device.submit(shaded(device, counter(device), fragment=uncached(500))).result()
        all_end(compilers_of(server))
        assert renders(device)


def test_stuck_compilers_keep_no_other_client_from_one():
    """Eight clients' compilers are suspended, which stands for shaders that take minutes."""

    def check_shader(device):
        text = f"#version 450\nlayout(location = 0) out float o; void main() {{ {uncached(1)} }}"
        return device.create_shader(text, "fragment")

    def suspend_new():
        for compiler in set(compilers_of(server)) - stuck:
            compiler.suspend()
            stuck.add(compiler)
        return len(stuck) == 8

    stuck = set()
    with ThreadPoolExecutor(8) as threads, daemon() as server, contextlib.ExitStack() as stack:
        small, *others = (stack.enter_context(server.connect()) for _ in range(9))
        waiting = [threads.submit(check_shader, device) for device in others]
        until(suspend_new)
        assert check_shader(small) and not any(future.done() for future in waiting)
        server.process.kill()
