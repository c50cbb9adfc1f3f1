"""Today's code keeps what each release promised. README.md lists the promises."""

import shutil

from release import datasets, pictures, serving, surface, wire
from release.stored import assert_kept, load
from support.daemons import daemon, short_folder


def test_the_public_surface_only_grows(release):
    released, today = load(release / "surface.json"), surface.facts()
    for key, required in released.items():
        if key.endswith(surface.REQUIRES) and key in today and set(today[key]) <= set(required):
            today[key] = required
    assert_kept(released, today)


def test_the_same_calls_draw_the_same_bytes(release, device):
    assert_kept(load(release / "pictures.json"), pictures.facts(device))


def test_a_released_clients_messages_get_the_same_replies(release):
    outcomes, messages = zip(*load(release / "wire.json").values(), strict=True)
    with daemon("--bind", "tcp://127.0.0.1:*") as server:
        assert list(wire.replay(server.tcp_address, messages)) == list(outcomes)


def test_a_half_written_dataset_resumes_to_the_same_files(release, tmp_path):
    folder = shutil.copytree(release / "dataset", tmp_path / "dataset")
    finished = {path: path.stat().st_ino for path in folder.rglob("00000[01].*")}
    datasets.render(release / "corner.obj", folder, *datasets.VIEWS)
    assert_kept(load(release / "datasets.json")["views"], datasets.contents(folder))
    assert finished and {path: path.stat().st_ino for path in finished} == finished
    assert not list(folder.rglob("*.part"))


def test_stored_cameras_give_the_same_files(release, tmp_path):
    datasets.render(release / "corner.obj", tmp_path, "--cameras", release / "cameras.json")
    assert_kept(load(release / "datasets.json")["cameras"], datasets.contents(tmp_path))


def test_a_daemon_starts_from_stored_settings_and_keys(release):
    with short_folder() as scratch:
        serving.check(shutil.copytree(release / "daemon", scratch / "daemon"))
