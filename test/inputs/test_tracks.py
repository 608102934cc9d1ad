"""Where the transmitter is: its keys, its track as trackers log it, and the forecast from that."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pyproj
import pytest

from isarac_planner.errors import BadInputError
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.model.transmitter_motion import forecast
from isarac_planner.planning import load_plan, plan, save_plan
from isarac_planner.scenario import load_scenario
from support.hills import model_file, plane, scenario_on
from support.rig import SITL

START = datetime(2027, 3, 1, 9, 30, tzinfo=UTC)
TO_DEGREES = pyproj.Transformer.from_pipeline(
    "+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 "
    f"+lat_0={SITL[0]} +lon_0={SITL[1]} +h_0={SITL[2]} +step +inv +proj=cart +ellps=WGS84"
)
TIMES_S = range(0, 1201, 60)


def balloon_m(time_s):
    return 4000 + 9 * time_s, 8000 - 2 * time_s, 18_000


def fix(time_s):
    """Its date, latitude, longitude and height above the sea."""
    longitude, latitude, height_m = TO_DEGREES.transform(*balloon_m(time_s))
    return START + timedelta(seconds=time_s), latitude, longitude, height_m


def table(header="time_utc,latitude_deg,longitude_deg,height_m", row=None, times_s=TIMES_S):
    row = row or "{0:%Y-%m-%dT%H:%M:%SZ},{1:.7f},{2:.7f},{3:.2f}".format
    return "\n".join([header, *(row(*fix(time_s)) for time_s in times_s), ""])


def under(tmp_path, text, encoding="utf-8", **haps):
    (tmp_path / "track.csv").write_text(text, encoding=encoding)
    keys = {f"haps.{key}": value for key, value in haps.items()}
    return load_scenario(None, keys | {"site.origin": SITL, "haps.track": f"{tmp_path}/track.csv"})


def place_m(scenario, time_s=0.0):
    return Transmitter.of(scenario).position_m(np.array(time_s))


FORMS = {
    "plain": table(),
    "APRS": table(
        "time,lasttime,lat,lng,speed,course,altitude,comment",
        '{0:%Y-%m-%d %H:%M:%S},{0:%Y-%m-%d %H:%M:%S},{1},{2},4,262,{3}," 1.6V, 26C"'.format,
    ),
    "Unix and feet": table(
        "Timestamp,Latitude,Longitude,Altitude (ft)",
        lambda at, north, east, up: f"{at.timestamp() * 1000:.0f},{north},{east},{up / 0.3048}",
    ),
    "German spreadsheet": table(
        "Date;Time;Lat;Lon;Height",
        lambda at, *place: f"{at:%d.%m.%Y;%H:%M:%S};" + ";".join(map(str, place)).replace(".", ","),
    ),
    "newest first, and twice": table(times_s=[*reversed(TIMES_S), 60]),
    "before a fix, and cut off": table() + "2027-03-01T09:20:00Z,0,0,0\n2027-03-01T09:51:00Z,47.",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_track_as_trackers_log_it(tmp_path, form, encoding):
    scenario = under(tmp_path, FORMS[form], encoding, epoch_utc=START + timedelta(seconds=100))
    assert place_m(scenario, 50.0) == pytest.approx(balloon_m(150), abs=0.05)


@pytest.mark.parametrize(
    ("times_s", "start_s", "words"),
    [
        ([*range(0, 301, 30), *range(900, 1201, 30)], 290, "gap from 2027-03-01 09:35:00 UTC to"),
        (TIMES_S, 1190, "ends at 2027-03-01 09:50:00 UTC"),
        (TIMES_S, -50, "begins at 2027-03-01 09:30:00 UTC"),
    ],
)
def test_a_track_that_lacks_the_time_of_the_pass_is_refused(tmp_path, times_s, start_s, words):
    with pytest.raises(BadInputError, match=words):
        plan(under(tmp_path, table(times_s=times_s), epoch_utc=START + timedelta(seconds=start_s)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table().replace("height_m", "speed"), "needs the columns"),
        (table() + "2027-03-01T09:51:00Z,8.5,47.4,18000\n", "line 23: the transmitter moves at"),
        (table() + "03/04/2027 09:51,47.4,8.7,18000\n", "line 23: .* should be a date and a time"),
        (table(times_s=[0]), "fewer than two fixes"),
    ],
)
def test_a_bad_track_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(BadInputError, match=words):
        under(tmp_path, text)


def test_a_plan_holds_its_track(tmp_path):
    save_plan(plan(under(tmp_path, table())), tmp_path / "plan.json")
    (tmp_path / "track.csv").unlink()
    stored = load_plan(tmp_path / "plan.json").scenario
    assert place_m(stored, 20.0) == pytest.approx(balloon_m(20), abs=0.05)


def test_a_forecast_goes_by_the_past_alone(tmp_path):
    text = table(times_s=range(0, 601, 60)) + "2027-03-01T09:41:00Z,47.4,8.7,18000\n"
    scenario = under(tmp_path, text, forecast=True, epoch_utc=START + timedelta(seconds=600))
    assert place_m(scenario, 300.0) == pytest.approx(balloon_m(900), abs=1)


def test_a_circle_that_the_wind_carries_is_forecast():
    def flown_m(time_s):
        level_m = 4000 * np.exp(-1j * time_s * math.tau / 200) + (12 + 5j) * time_s
        return np.stack([level_m.real, level_m.imag, 7000 + 0 * time_s], axis=-1)

    time_s = np.arange(-600.0, 1, 10)
    fixes_m = flown_m(time_s) + np.random.default_rng(0).normal(0, 20, (len(time_s), 3))
    ahead_s = np.array(60.0)
    assert math.dist(forecast(time_s, fixes_m).position_m(ahead_s), flown_m(ahead_s)) < 250


def test_a_position_in_degrees_or_over_the_ground(tmp_path):
    _, *place = fix(0)
    keys = {"site.origin": SITL, "haps.position_deg": place, "haps.mount": "free"}
    assert place_m(load_scenario(None, keys)) == pytest.approx(balloon_m(0), abs=0.01)
    mast = {"haps.position_m": [300, 0], "haps.above_ground_m": 30, "haps.mount": "mast"}
    on_hill = scenario_on(model_file(tmp_path, plane(0.1, 0)), mast)
    assert place_m(on_hill) == pytest.approx([300, 0, 60], abs=0.2)


@pytest.mark.parametrize(
    ("haps", "words"),
    [
        ({"position_m": [0, 90, 30]}, "needs haps.mount"),
        ({"position_m": [0, 90], "mount": "mast"}, "height once"),
        ({"position_m": [0, 90, -3], "mount": "mast"}, "3 m under the ground"),
        ({"position_deg": [47, 8, 500], "mount": "mast"}, "needs site.origin"),
        ({"mount": "tether"}, "stays put"),
    ],
)
def test_a_doubtful_place_is_refused(haps, words):
    with pytest.raises(BadInputError, match=words):
        load_scenario(None, {"haps": haps})
