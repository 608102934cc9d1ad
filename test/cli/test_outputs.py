"""No command overwrites a user's file, a flight's record or a recording."""

import contextlib
import errno
import itertools
import os
import shutil
import stat
from pathlib import Path

import pytest

from isarac_planner.nodes.mission import prepare_mission
from isarac_planner.nodes.options import MissionOptions
from isarac_planner.planning import save_plan
from isarac_planner.scenario import BadInputError, load_scenario
from support import DATA
from support.jobs import AREA
from support.site_writers import Thing, geojson, kml, saved

RUN = DATA / "release_e3ef573/run"
THEIR_WAYPOINTS = "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t47.4\t8.5\t489\t1\n"


@pytest.mark.parametrize(
    ("command", "name", "content"),
    [
        ("plan -o", "job.yaml", "name: mine\n"),
        ("plan -o", "notes.json", '{"mine": 1}'),
        ("export plan.json -o", "area.kml", kml([Thing("field", AREA)])),
        ("export plan.json -o", "area.geojson", geojson([Thing("field", AREA)])),
        ("export plan.json -o", "users.csv", "name,x_m,y_m\nschool,4,5\n"),
        ("export plan.json -o", "mine.waypoints", THEIR_WAYPOINTS),
        ("export plan.json -o", "mine.plan", '{"fileType": "Plan", "groundStation": "QGC"}'),
        ("report plan.json -o", "mine.html", "<!doctype html><p>Mine"),
        ("site plan.json -o", "mine.html", "<!doctype html><p>Mine"),
        ("image plan.json --echoes", "recorded.cphd", "CPHD/1.1.0\n"),
    ],
)
def test_a_file_that_we_did_not_write_stays(isarac, real_plan, command, name, content):
    save_plan(real_plan, "plan.json")
    before = saved(Path(name), content).read_bytes()
    status, output = isarac(*command.split(), name)
    assert (status, "is not overwritten" in output) == (2, True), output
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize(
    "command",
    [
        "plan -o again.json",
        *(f"export plan.json -o m.{it}" for it in ("plan", "waypoints", "kml", "geojson", "csv")),
        "report plan.json",
        "site plan.json",
    ],
)
def test_a_command_replaces_its_own_output(isarac, real_plan, command):
    save_plan(real_plan, "plan.json")
    assert [isarac(*command.split())[0] for _ in range(2)] == [0, 0]


def test_an_export_writes_nothing_if_a_file_beside_it_is_the_users(isarac, real_plan):
    save_plan(real_plan, "plan.json")
    Path("m.power.csv").write_text("mine")
    assert isarac("export", "plan.json", "-o", "m.plan")[0] == 2
    assert (Path("m.plan").exists(), Path("m.power.csv").read_text()) == (False, "mine")


@pytest.mark.parametrize("name", ["run/plan.json", "link.json"])
def test_a_flown_runs_plan_stays(isarac, name):
    shutil.copytree(RUN, "run")
    Path("link.json").symlink_to("run/plan.json")
    status, output = isarac("plan", "-o", name)
    assert (status, "record of the flight" in output) == (2, True)
    assert Path("run/plan.json").read_bytes() == (RUN / "plan.json").read_bytes()


def test_a_simulated_image_does_not_replace_one_of_recorded_echoes(isarac, real_plan):
    save_plan(real_plan, "plan.json")
    Path("out").mkdir()
    Path("out/image.json").write_text(recorded := '{"caption": "Recorded echoes"}')
    status, output = isarac("image", "plan.json", "--out", "out")
    assert (status, Path("out/image.json").read_text()) == (2, recorded), output


@contextlib.contextmanager
def full_disk(monkeypatch, after_files):
    """Lets so many files be made whole, and then fails each as a full disk does."""
    counts, real = itertools.count(), os.fsync

    def fsync(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode) and next(counts) >= after_files:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        yield


@pytest.mark.parametrize("after_files", [0, 3, 4])
def test_a_flight_that_finds_the_disk_full_leaves_its_folder_free(
    monkeypatch, tmp_path, after_files
):
    options = MissionOptions(out=tmp_path / "run")
    with full_disk(monkeypatch, after_files), pytest.raises(BadInputError, match="No space left"):
        prepare_mission(load_scenario(), options)
    assert prepare_mission(load_scenario(), options).folder.summary.exists()


@pytest.mark.parametrize("after_files", [0, 1])
def test_a_sweep_that_finds_the_disk_full_says_so_and_resumes(isarac, monkeypatch, after_files):
    command = "sweep", "--vary=haps.max_power_w=55,60", "--set=mission.duration_s=5", "--jobs=1"
    with full_disk(monkeypatch, after_files):
        status, output = isarac(*command)
    assert status == 2 and "sweep: cannot be written: No space left on device" in output
    assert isarac(*command)[0] == 0
