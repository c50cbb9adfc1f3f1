"""A runner that is closed under a task, as when its job leaves a Dask cluster."""

from pathlib import Path

import pytest

from rastile._dataset import contact_sheets
from rastile._dataset.job import FittedViews, Job, Task
from rastile._dataset.runner import Runner, RunnerClosed
from rastile._rendering.options import Style


def test_a_closed_runner_stops_listing_cameras_and_starts_no_server(models, tmp_path, monkeypatch):
    """The list needs no device, and takes minutes if it is long."""
    views = FittedViews(3, (16, 16), (0, 1, 0), None)
    runner = Runner(Job(tmp_path, views, ("mask",), 1000.0, Style.of({})), None, 1, 1)

    def close_before_the_list(device, job, views, mesh):
        runner.close()
        return b"a contact sheet"

    monkeypatch.setattr(contact_sheets, "of_mesh", close_before_the_list)
    for chosen in range(1), range(1, 3):
        with pytest.raises(RunnerClosed):
            runner.run(Task(models / "a/model.obj", Path("out"), chosen))
    written = {path.name for path in (tmp_path / "out").rglob("*")}
    assert written == {"settings.json", "mask", "000000.png"}
