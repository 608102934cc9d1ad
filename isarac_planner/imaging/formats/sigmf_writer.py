"""Writes a rehearsal: a simulated receiver's samples as SigMF, and its track beside them."""

import io
import json
import shutil
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import sigmf

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.formats.sigmf_stream import GAIN_RATIO, SIMULATED
from isarac_planner.imaging.simulate.aperture import flown_yaw_rad
from isarac_planner.imaging.simulate.motion import RadarFlight
from isarac_planner.imaging.simulate.radio import Radio
from isarac_planner.outputs import (
    COPY,
    SIMULATED_SAMPLES,
    SIMULATED_TRACK,
    Kind,
    claim,
    write,
    writing,
)

_USUAL_START = datetime(2027, 1, 1, 12, tzinfo=UTC)  # of a pass whose scenario has no date
_TRACK_STEP_S = 0.02
_TRACK_HEAD = (
    "# The simulated track of a rehearsal\n"
    "unix_time_s,x_m,y_m,z_m,platform_x_m,platform_y_m,platform_z_m,yaw_rad"
)
_SAMPLE_BYTES = 8  # two channels of 16-bit I and Q


def track_file(meta: Path) -> Path:
    return meta.with_suffix(".csv")


def write_rehearsal(
    meta: Path, radio: Radio, flight: RadarFlight, progress: Callable[[int, int], None]
) -> None:
    """Write the recording `meta` with its samples and its track, or raise BadInputError."""
    data = meta.with_suffix(".sigmf-data")
    claim(meta, SIMULATED_SAMPLES)
    claim(track_file(meta), SIMULATED_TRACK)
    # Samples have no signature, so they are ours only if their metadata is.
    is_ours = meta.is_file() and meta.stat().st_size > 0
    samples_kind = Kind(SIMULATED_SAMPLES.name, b"" if is_ours else COPY.signature)
    total = sum(map(len, radio.captures))
    started = flight.path.scenario.haps.start_utc or _USUAL_START
    done = 0
    with writing(data, samples_kind) as stream:
        if (free := shutil.disk_usage(data.resolve().parent).free) < _SAMPLE_BYTES * total:
            raise BadInputError(
                f"{data}: would take {_SAMPLE_BYTES * total / 1e9:,.1f} GB, and its disk has "
                f"{free / 1e9:,.1f} GB free; rehearse a smaller area or a narrower band"
            )
        for capture in radio.captures:
            for samples in radio.samples(capture):
                stream.write(samples.tobytes())
                progress(done := done + len(samples), total)
    write(meta, _metadata(radio, flight, started), SIMULATED_SAMPLES)
    write(track_file(meta), _track(flight, started), SIMULATED_TRACK)


def _metadata(radio: Radio, flight: RadarFlight, started: datetime) -> str:
    fields = {
        "core:version": sigmf.__specification__,
        "core:datatype": "ci16_le",
        "core:sample_rate": radio.rate_hz,
        "core:num_channels": 2,
        "core:description": "Simulated: the echo, and then the direct reference",
        "core:extensions": [{"name": "isarac", "version": "1.0.0", "optional": True}],
        SIMULATED: True,
        GAIN_RATIO: radio.gain_ratio_db,
    }
    captures = []
    for number, capture in enumerate(radio.captures):
        stamp = started + timedelta(seconds=radio.start_s + capture.start / radio.rate_hz)
        captures.append(
            {
                "core:sample_start": sum(map(len, radio.captures[:number])),
                "core:frequency": flight.path.scenario.radar.carrier_hz,
                "core:datetime": stamp.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            }
        )
    return json.dumps({"global": fields, "captures": captures, "annotations": []}, indent=1)


def _track(flight: RadarFlight, started: datetime) -> str:
    """Return the table of the track as the drone's navigation has it, with its error."""
    path = flight.path
    first_s, last_s = path.time_s[0] - path.slot_s, path.time_s[-1]
    time_s = np.linspace(first_s, last_s, 1 + round((last_s - first_s) / _TRACK_STEP_S))
    columns = (
        started.timestamp() + time_s,
        flight.believed_m(time_s),
        path.assignment.world.platform_m(time_s),
        flown_yaw_rad(flight, time_s),
    )
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), "%.6f", ",", header=_TRACK_HEAD, comments="")
    return text.getvalue()
