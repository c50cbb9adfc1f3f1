"""Released pickles load, and new ones do not depend on where a class is defined."""

import copyreg
import dataclasses
import inspect
import itertools
import pickle
import pickletools
import subprocess
import sys
import typing

import pytest

import rastile
from rastile._scene.mesh import same_contents
from release import pickles
from release.stored import assert_kept, load

LOAD_FIRST = """
import pickle, sys
assert not any(name.startswith("rastile") for name in sys.modules)
pickle.dump(pickle.load(sys.stdin.buffer), sys.stdout.buffer)
"""


def stored_pickles(release):
    """For each protocol, the pickles by name."""
    return [pickle.loads(path.read_bytes()) for path in sorted(release.glob("pickles/*"))]


def facts(things):
    return dict(fact for name, thing in things.items() for fact in pickles.describe(name, thing))


def our_modules(data):
    """Those that a pickle names. Up to protocol 3, a class's name follows in the same string."""
    texts = (argument for _, argument, _ in pickletools.genops(data) if isinstance(argument, str))
    return {text.split()[0] for text in texts if text.startswith("rastile")}


@pytest.fixture(scope="module")
def things(device):
    return pickles.things(device)


def test_released_pickles_of_every_protocol_load(release):
    protocols = stored_pickles(release)
    assert len(protocols) >= 6
    for each in protocols:
        loaded = {name: pickle.loads(data) for name, data in each.items()}
        assert_kept(load(release / "pickles.json"), facts(loaded))
        assert not loaded["mesh"].vertices.flags.writeable


def test_released_materials_and_meshes_get_the_defaults_of_later_fields(release):
    known = load(release / "pickles.json")
    for each in stored_pickles(release):
        for name in "material", "mesh":
            loaded = pickle.loads(each[name])
            names = [field.name for field in dataclasses.fields(loaded)]
            stored = [n for n in names if f"{name}.{n}" in known]
            assert stored
            assert same_contents(loaded, type(loaded)(**{n: getattr(loaded, n) for n in stored}))


def test_a_released_pickle_loads_before_rastile_is_imported(release):
    """Each takes a process of its own, so the protocols take turns."""
    protocols, loaded = stored_pickles(release), {}
    for name, each in zip(protocols[0], itertools.cycle(protocols)):
        words = [sys.executable, "-P", "-c", LOAD_FIRST]
        done = subprocess.run(words, input=each[name], capture_output=True, timeout=60)
        assert done.returncode == 0, done.stderr.decode()
        loaded[name] = pickle.loads(done.stdout)
    assert_kept(load(release / "pickles.json"), facts(loaded))


@pytest.mark.parametrize("protocol", pickles.PROTOCOLS)
def test_new_pickles_name_only_the_package(things, protocol, monkeypatch):
    # Once Dask is imported, every exception is pickled with its traceback, which names modules.
    for kind in [kind for kind in copyreg.dispatch_table if issubclass(kind, BaseException)]:
        monkeypatch.delitem(copyreg.dispatch_table, kind)
    values = {name: thing for name, thing in things.items() if name != "classes"}
    data = pickle.dumps(values, protocol)
    assert our_modules(data) == {"rastile"}
    assert facts(pickle.loads(data)) == facts(values)


def test_classes_that_name_the_package_keep_their_type_hints(things):
    kinds = [kind for kind in things["classes"].values() if dataclasses.is_dataclass(kind)]
    assert rastile.Camera in kinds
    for kind in kinds:
        fields = {field.name for field in dataclasses.fields(kind)}
        assert typing.get_type_hints(kind).keys() - {"_"} == fields  # `_` is `KW_ONLY`
        assert inspect.signature(kind, eval_str=True).parameters.keys() == fields
