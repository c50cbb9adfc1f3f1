"""`install()` and `python -m rastile.pyrender` make `pyrender` mean us, in workers too."""

import importlib
import importlib.util
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import rastile.pyrender
from rastile.pyrender.__main__ import _options_in, main
from rastile.pyrender._install import REDIRECT_FOLDER
from support.daemons import FULL

# A forkserver's workers are prepared as spawned ones are, and each start takes half a second.
METHODS = ["fork", "forkserver", "spawn"] if FULL else ["fork", "forkserver"]
WORKERS = f"""
import concurrent.futures, multiprocessing

def name():
    from pyrender.constants import RenderFlags
    return RenderFlags.__module__

def names():
    contexts = map(multiprocessing.get_context, {METHODS})
    pools = [concurrent.futures.ProcessPoolExecutor(1, context) for context in contexts]
    return [future.result() for future in [pool.submit(name) for pool in pools]]
"""
OURS = "rastile.pyrender.constants"


@pytest.fixture
def other(tmp_path):
    """A folder with another pyrender."""
    package = tmp_path / "other" / "pyrender"
    package.mkdir(parents=True)
    for name in ("__init__", "constants", "extra"):
        (package / f"{name}.py").touch()
    return package.parent


@pytest.fixture
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    forget_pyrender()


def forget_pyrender():
    for name in [name for name in sys.modules if name.partition(".")[0] == "pyrender"]:
        del sys.modules[name]


def python(*arguments, path=(), **options):
    folders = filter(None, [*map(str, path), os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=environment, **options)


def test_after_install_there_is_one_copy_of_each_module(own_imports, other):
    sys.path.insert(1, str(other))
    first = sys.path[0]
    rastile.pyrender.install()
    rastile.pyrender.install()
    import pyrender.platforms.egl
    from pyrender.constants import RenderFlags

    assert pyrender is rastile.pyrender and RenderFlags is rastile.pyrender.RenderFlags
    assert pyrender.__version__ == "0.1.45"
    for name in ("", ".scene", ".platforms", ".platforms.egl", "._opengl"):
        module = importlib.import_module(f"pyrender{name}")
        assert module is sys.modules[f"rastile.pyrender{name}"]
        assert module.__name__ == module.__spec__.name == f"rastile.pyrender{name}"
        assert importlib.util.find_spec(f"pyrender{name}") is module.__spec__
    assert pickle.loads(b"cpyrender.scene\nScene\n.") is rastile.pyrender.Scene
    assert sys.path[:3] == [first, REDIRECT_FOLDER, str(other)]
    assert sys.path.count(REDIRECT_FOLDER) == 1


def test_a_late_install_warns_and_leaves_nothing_of_the_other(own_imports, other):
    sys.path.insert(0, str(other))
    importlib.import_module("pyrender.extra")
    with pytest.warns(RuntimeWarning, match="imported already") as warnings:
        rastile.pyrender.install()
    assert warnings[0].filename == __file__
    assert importlib.import_module("pyrender") is rastile.pyrender
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("pyrender.extra")


def test_it_comes_back_after_a_program_drops_it(own_imports):
    rastile.pyrender.install()
    forget_pyrender()
    module = importlib.import_module("pyrender.platforms.egl")
    assert module is sys.modules["rastile.pyrender.platforms.egl"]
    assert sys.modules["pyrender"] is rastile.pyrender


def test_workers_follow_install(other):
    ending = """
if __name__ == "__main__":
    import rastile.pyrender
    rastile.pyrender.install()
    print(*names())
"""
    (other / "script.py").write_text(WORKERS + ending)
    done = python(other / "script.py")
    assert done.stdout.split() == [OURS] * len(METHODS), done.stderr


def test_a_script_runs_as_under_python_and_its_children_follow(other, tmp_path):
    beginning = """
import json, subprocess, sys
early = "numpy" in sys.modules
import pyrender
"""
    ending = """
if __name__ == "__main__":
    code = "import pyrender.constants as c; print(c.__name__, end='')"
    child = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)
    seen = [*names(), child.communicate()[0]]
    hidden = sys.modules["sitecustomize"].MINE
    print(json.dumps([seen, sys.argv, sys.path[0], __file__, sys.flags.optimize, early, hidden]))
    raise KeyError("the end")
"""
    script = other / "script.py"
    script.write_text(beginning + WORKERS + ending)
    (tmp_path / "sitecustomize.py").write_text("MINE = True")
    arguments = ["script.py", "--help", "two words"]
    done = python("-Om", "rastile.pyrender", *arguments, path=[tmp_path], cwd=other)
    assert done.stderr.endswith("KeyError: 'the end'\n") and done.returncode == 1
    assert done.stderr.count('File "') == 1
    seen, *start, early, hidden = json.loads(done.stdout)
    assert seen == [OURS] * (len(METHODS) + 1)
    assert start == [arguments, str(other), str(script), 1]
    assert hidden and not early


def test_a_module_runs_and_gives_its_exit_status(other):
    (other / "tool.py").write_text("import sys; print(__name__, *sys.argv[1:]); sys.exit(7)")
    done = python("-m", "rastile.pyrender", "-m", "tool", "-x", cwd=other)
    assert (done.returncode, done.stdout, done.stderr) == (7, "__main__ -x\n", "")


def test_a_python_without_rastile_keeps_its_own_pyrender(other):
    code = """
try:
    import sitecustomize  # as `site` does, which would also bring Rastile
except ImportError:
    pass
import pyrender
print(pyrender.__file__)
"""
    environment = {"PYTHONPATH": os.pathsep.join([REDIRECT_FOLDER, str(other)])}
    found = subprocess.check_output([sys.executable, "-PSc", code], env=environment, text=True)
    assert Path(found).is_relative_to(other)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [([], "no program"), (["-m"], "no program"), (["-u", "a.py"], "unknown option '-u'")],
)
def test_a_bad_command_line_gets_the_usage(arguments, error, capsys):
    assert main(arguments) == 2
    message = capsys.readouterr().err
    assert message.startswith("usage: python -m rastile.pyrender SCRIPT") and error in message


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("-m rastile.pyrender", ""),
        ("-mrastile.pyrender", ""),
        ("-X dev -um rastile.pyrender", "-X dev -u"),
        ("-m cProfile -o out -m rastile.pyrender", "-m cProfile -o out"),
    ],
)
def test_pythons_own_options_are_kept(words, options):
    assert _options_in(words.split()) == options.split()
