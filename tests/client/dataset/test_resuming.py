"""No run adds views to a folder whose views were made otherwise."""

import contextlib
import json
import shutil

import numpy as np
import pytest
from PIL import Image

import rastile
from rastile._dataset import files, job, runner, settings
from rastile._rendering.options import Style

SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvt 1 1\nusemtl m\nf 1/1 2/1 3/2 4/2\n"


@pytest.fixture
def render(tmp_path, monkeypatch, lent_device):
    """Draw a textured square into `out/square.obj` in three tasks, and return why it failed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(job, "_VIEWS_IN_A_TASK", 2)
    (tmp_path / "in/paints").mkdir(parents=True)
    (tmp_path / "in/square.obj").write_text("mtllib paints/a.mtl\n" + SQUARE)
    (tmp_path / "in/paints/a.mtl").write_text("newmtl m\nmap_Kd a.png\n")
    Image.new("RGB", (2, 2), "red").save("in/paints/a.png")

    def run(outputs=("color", "depth"), source="in", **options):
        failures = rastile.render_dataset(source, "out", 6, outputs, size=(12, 8), **options)
        return "".join(failures.values())

    return run


@pytest.fixture
def folder(render, tmp_path):
    assert not render()
    return tmp_path / "out/square.obj"


def test_an_old_folder_that_agrees_is_adopted(render, folder, make_old, contents):
    whole, repacked = contents(folder), folder / "color/000004.png"
    make_old(folder, lambda view: view in (1, 4))
    Image.open(repacked).save(repacked, compress_level=0)
    whole[repacked.relative_to(folder)] = repacked.read_bytes()
    assert not render() and contents(folder) == whole


@pytest.mark.parametrize("output", ["color/000005.png", "depth/000005.npy"])
@pytest.mark.parametrize("missing", ["view", "output", "cameras", "settings"])
def test_one_unlike_view_in_the_last_task_keeps_an_old_folder_as_it_is(
    render, folder, make_old, contents, output, missing
):
    make_old(folder, lambda view: view > 0 or missing != "view")
    (folder / f"{missing}.json").unlink(missing_ok=True)
    shutil.copyfile(folder / output.replace("5", "2"), folder / output)
    before = contents(folder)
    assert output in render(["mask"] if missing == "output" else ["depth"])
    assert contents(folder) == before


def test_an_adoption_may_be_cut_short_at_any_step(render, folder, make_old, contents, monkeypatch):
    whole = contents(folder)
    make_old(folder, lambda view: view in (1, 4))
    old, steps = contents(folder), []

    def interrupted(function):
        def step(*arguments):
            steps.append(function)
            if len(steps) == last:
                raise KeyboardInterrupt
            return function(*arguments)

        return step

    for name in "holds", "write":
        monkeypatch.setattr(files, name, interrupted(getattr(files, name)))
    for last in range(1, 8):  # four files are compared, and then the settings are written
        steps.clear()
        with contextlib.suppress(KeyboardInterrupt):
            render()
        now = contents(folder)
        assert now == old if last <= 5 else now.items() <= whole.items()
    last = 0
    assert not render() and contents(folder) == whole


def test_a_whole_old_folder_is_not_drawn_but_is_told_of(
    render, folder, make_old, contents, monkeypatch
):
    make_old(folder)
    before = contents(folder)
    monkeypatch.setattr(runner, "read_mesh", None)
    with pytest.warns(UserWarning, match="square.obj: another version") as said:
        assert not render()
    assert len(said) == 1 and contents(folder) == before
    assert "differs in lights" in render(lights="studio")


def test_changed_gone_and_new_neighbours_are_noticed_without_loading(
    render, folder, tmp_path, monkeypatch
):
    texture, library = tmp_path / "in/paints/a.png", tmp_path / "in/paints/a.mtl"
    with monkeypatch.context() as patch:
        patch.setattr(runner, "read_mesh", None)
        assert not render(source=shutil.copytree("in", "moved"))
        Image.new("RGB", (2, 2), "blue").save(texture)
        assert "differs in 'a.png' (changed);" in render()
        texture.unlink()
        library.write_text(library.read_text() + "Kd 1 0 0\n")
        assert "'paints/a.mtl' (changed), 'a.png' (gone);" in render()
    shutil.rmtree(folder)
    with pytest.warns(UserWarning, match="a.png"):
        assert not render()
    Image.new("RGB", (2, 2)).save(texture.with_name("A.PNG"))
    assert "'a.png' (new)" in render()


def test_a_texture_that_only_one_installation_reads_is_not_mixed(render, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="cannot be read"):
        patch.setattr("rastile._scene.files.images._FORMATS", ())
        assert not render()
    (tmp_path / "out/square.obj/color/000000.png").unlink()
    with pytest.warns(UserWarning, match="cannot be read"):
        assert "now drawn otherwise" in render()


@pytest.mark.parametrize("text", ["[1]", "{", '{"neighbours": {".": 1}}', '{"warnings": 1}'])
def test_damaged_settings_are_named(render, folder, text):
    (folder / "settings.json").write_text(text)
    assert "settings.json is damaged" in render()


def test_each_light_and_background_has_settings_of_its_own():
    lights = None, [], "studio", rastile.PointLight((1, 2, 3)), rastile.DirectionalLight((1, 2, 3))
    backgrounds = (1, 0, 0), (1, 0, 0, 0.5), np.ones((2, 3)), np.ones((3, 2)), np.zeros((3, 2))
    options = [{"lights": one} for one in lights] + [{"background": one} for one in backgrounds]
    assert len({json.dumps(settings.of_style(Style.of(one))) for one in options}) == len(options)
