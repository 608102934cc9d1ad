"""`isarac focus` on real echoes, against fastsar, and on a recording ten times as long.

    python benchmarks/recordings.py GOTCHA_FOLDER

The folder is as for autofocus.py. fastsar needs the extra `benchmark` and g++. See
docs/recordings.md.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import rasterio

from isarac_planner.imaging import job
from isarac_planner.imaging.focus.focuser import Focuser
from isarac_planner.imaging.formats.frames import TangentFrame
from isarac_planner.imaging.formats.opening import open_recording
from isarac_planner.imaging.recorded import FocusSettings, focus_files
from isarac_planner.imaging.settings import ImageSettings
from isarac_planner.planning import plan, save_plan
from isarac_planner.scenario import load_scenario
from point_recordings import Collection, write_cphd, write_gotcha
from rehearsal import cost


def gotcha(data: Path, folder: Path) -> None:
    settings = FocusSettings([(-15, 21)])
    (target,) = focus_files(sorted(data.glob("*.mat")), folder / "gotcha", settings)["targets"]
    print("Gotcha:", json.dumps({key: it for key, it in target.items() if key != "cuts"}))


def round_trip(folder: Path) -> None:
    """The default plan's echoes: through the checker, back through `focus`, and through fastsar."""
    import fastsar

    save_plan(plan(load_scenario(None, {"site.origin": [47.4, 8.5, 489]})), folder / "plan.json")
    file = folder / "echoes.cphd"
    job.image_flight(folder / "plan.json", folder / "made", ImageSettings(echoes=file))
    checker = Path(sys.executable).with_name("cphdcheck")
    print("cphdcheck --thorough exits with", subprocess.call([checker, "--thorough", file]))
    focus_files([file], folder / "read")
    with (
        rasterio.open(folder / "made/image.tif") as made,
        rasterio.open(folder / "read/image.tif") as read,
    ):
        print(f"read back, within {np.nanmax(np.abs(made.read() - read.read())):.4f} dB")
    apart_db = []
    with contextlib.ExitStack() as stack:
        recording, ground = open_recording([file], FocusSettings(), stack, lambda *_: None)
        for index in range(0, recording.count, 6):
            dwell = recording.dwell_at(index)
            offsets_m = np.mgrid[-10:10:0.4, -10:10:0.4].reshape(2, -1).T
            points_m = ground.points_m(dwell.center_m[:2] + offsets_m)
            ours = np.abs(Focuser(dwell, ground).image(points_m))
            data, meta = fastsar.io.read_cphd(str(file), channel=index, meta=True)
            local_m = (TangentFrame(recording.origin).to_earth_m(points_m) - meta["origin"]) @ meta[
                "R"
            ].T
            band = data["fmin"], data["df"]
            theirs = fastsar.backproject(
                data["S"],
                meta["tx"],
                *band,
                local_m,
                rcv=meta["rcv"],
                ref=meta["ref"],
                window=False,
            )
            theirs = np.abs(theirs) * ours.mean() / np.abs(theirs).mean()
            apart_db.append(10 * np.log10(np.sum((theirs - ours) ** 2) / np.sum(ours**2)))
    print(
        f"fastsar's {len(apart_db)} images differ by at most {max(apart_db):.0f} dB of their energy"
    )


def written(kind: str, times: int, folder: Path) -> list[Path]:
    """A recording that is so many times as long as the shortest."""
    folder.mkdir()
    collection = Collection(pulses=4000 * times, samples=512)
    if kind == "CPHD":
        return [write_cphd(collection, folder / "a.cphd")]
    return write_gotcha(collection, folder, 32 * times)


def length(folder: Path) -> None:
    for kind in ("CPHD", "Gotcha"):
        options = "--extent=80", "--pixel=0.5", "--target=7,-4", "--out", folder / "out"
        (short_s, short_mb), (long_s, long_mb) = (
            cost(*written(kind, times, folder / f"{kind}{times}"), *options) for times in (1, 10)
        )
        print(
            f"{kind}, ten times as long: {long_mb:.0f} MB / {short_mb:.0f} MB = "
            f"{long_mb / short_mb:.2f}, and {long_s / short_s:.1f} times the time"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        length(Path(scratch))
        gotcha(Path(sys.argv[1]), Path(scratch))
        round_trip(Path(scratch))
