"""`--track`: one flight, in each form of log, must give the same antennas at the same times."""

import math
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.formats.track import read_track
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.site.geodesy import Origin
from isarac_planner.tracks.reading import read_log
from isarac_planner.tracks.rtklib import leap_seconds
from support.imaging import focused, refusal
from support.track_logs import GEOID_M, SITE, STARTED, geodetic, pos_text, tlog_bytes, ulog_bytes

MAST = "{position_m: [-300, 400, 900], mount: free}"
TIME_S = np.arange(-400, 301) / 10
FLYING_S = np.array([0.03, 7.77, 25.0])


def flight_m(time_s):
    """It stands at the origin, climbs to 100 m, and from time -10 flies east at 10 m/s."""
    east_m = PchipInterpolator([-99, -20, -10, -5, 99], [0, 0, 20, 70, 1110])(time_s)
    up_m = PchipInterpolator([-99, -33, -20, 99], [0, 0, 100, 100])(time_s)
    return np.column_stack([east_m, 0 * time_s, up_m])


TRUE_M = np.array([[120.3, 0, 100], [197.7, 0, 100], [370, 0, 100]])
POS = pos_text(TIME_S, flight_m(TIME_S))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def tracks(content, name="log", haps=MAST, origin_at=SITE, started=STARTED, **options):
    site = f"site: {{origin: {list(origin_at)}}}\n" if origin_at else ""
    scenario = saved(f"{site}haps: {haps}\n", "site.yaml")
    settings = FocusSettings(**{"scenario": scenario} | options)
    return read_track(saved(content, name), settings, started)


def is_true(found, within_m=0.005):
    return found.receiver_m(FLYING_S) == pytest.approx(TRUE_M, abs=within_m)


def said(found):
    return " ".join(found.notes)


@pytest.mark.parametrize(
    ("system", "in_weeks", "form", "separator"),
    [
        ("GPST", True, "deg", " "),
        ("GPST", False, "dms", ","),
        ("UTC", True, "ecef", "\t"),
        ("UTC", False, "enu", ":"),
        ("JST", False, "deg", ";"),
        ("JST", True, "enu", "/"),
    ],
)
def test_a_pos_is_read_in_each_form(system, in_weeks, form, separator):
    found = tracks(pos_text(TIME_S, flight_m(TIME_S), system, form, separator, in_weeks=in_weeks))
    assert is_true(found)
    assert found.span_s == pytest.approx((-40, 30))
    assert found.transmitter_m(FLYING_S) == pytest.approx(np.tile([-300, 400, 900], (3, 1)))
    for words in ("moved by -47.00 m", "10.1% of its GNSS solutions lack", "taken to fly level"):
        assert words in said(found)


@pytest.mark.parametrize(
    "content",
    [
        "".join(POS.splitlines(True)[:4] + POS.splitlines(True)[:3:-1]),
        POS[:-30],
        POS.encode() + bytes(99),
        POS.encode("utf-8-sig"),
        POS.encode("utf-16"),
    ],
    ids=["backwards", "cut", "zeros", "bom", "utf-16"],
)
def test_a_pos_is_read_as_it_was_saved(content):
    assert is_true(tracks(content))


def test_minutes_and_seconds_take_the_sign_of_zero_degrees():
    rows = [f"2460 {n}.0 -0 30 36.0 -78 15 00.0 2800.0 1 9\n" for n in range(2)]
    text = "%  UTC   latitude(d'\") longitude(d'\") height(m) Q ns\n" + "".join(rows)
    assert read_log(saved(text, "quito.pos"))[0].places[0] == pytest.approx([-0.51, -78.25, 2800])


@pytest.mark.parametrize(
    ("gps_time", "seconds"),
    [
        ("1981-06-30T12:00:00", 0),
        ("1999-08-22T00:00:00", 13),
        ("2012-07-02T00:00:00", 16),
        ("2017-01-01T00:00:16", 17),
        ("2017-01-01T00:00:18", 18),
    ],
)
def test_gps_time_is_ahead_by_the_leap_seconds_of_its_date(gps_time, seconds):
    assert leap_seconds(datetime.fromisoformat(gps_time).replace(tzinfo=UTC).timestamp()) == seconds


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("".join(POS.splitlines(True)[4:]), "GPS time cannot be told from UTC"),
        (POS + POS.replace("GPST", "UTC "), "joins solutions that differ"),
        (POS.replace("WGS84/", "Tokyo/"), "Tokyo datum"),
        (POS.replace("120578.100", "120578.000"), "different solutions for one time"),
        (POS.replace("120578.100", "oops"), "line 6: "),
        (pos_text(TIME_S, flight_m(TIME_S), form="enu").replace("ref pos", "x"), "ref pos"),
        (POS.replace("ellipsoidal", "geodetic"), "No datum explains that"),
        (pos_text(TIME_S[300:], flight_m(TIME_S[300:])), "cannot be tied"),
        (bytes(range(1, 256)) * 9, "lacks RTKLIB's line"),
    ],
    ids=range(9),
)
def test_a_bad_pos_gets_its_cause(content, words):
    with pytest.raises(BadInputError, match=words):
        tracks(content, "rover.pos")


def test_heights_are_tied_by_origin_if_the_log_begins_in_the_air():
    on_the_ellipsoid = Origin(*SITE[:2], SITE[2] + GEOID_M)
    assert is_true(tracks(pos_text(TIME_S[300:], flight_m(TIME_S[300:])), origin=on_the_ellipsoid))
    with pytest.raises(BadInputError, match=r"stood at a height of 547\.00 m, where --origin"):
        tracks(POS, origin=Origin(*SITE))
    with pytest.raises(BadInputError, match=r"lies 111 m from site\.origin"):
        tracks(pos_text(TIME_S[300:], flight_m(TIME_S[300:])), origin=Origin(47.401, 8.5, 547))


def test_a_hover_is_not_taken_for_the_ground():
    with pytest.raises(BadInputError, match="cannot be tied"):
        tracks(pos_text(TIME_S, flight_m(TIME_S) * [1, 1, 0] + [0, 0, 30]))


def test_without_an_origin_it_is_where_the_aircraft_stood():
    found = tracks(POS, origin_at=None)
    assert is_true(found)
    assert found.origin == pytest.approx((47.4, 8.5, 547))


def test_a_gap_is_not_known_and_a_shift_moves_everything():
    time_s = TIME_S[((TIME_S <= 5) | (TIME_S >= 7)) & (TIME_S != 9)]
    found = tracks(ulog_bytes(time_s, flight_m))
    at_s = np.array([-41, 4.9, 6, 7.1, 9, 31])
    assert found.is_known(at_s).tolist() == [False, True, False, True, True, False]
    assert is_true(found)
    assert "1 gap, of 2.0 s" in said(found)
    later = found.shifted(2)
    assert later.is_known(at_s - 2).tolist() == found.is_known(at_s).tolist()
    assert later.reference_m(FLYING_S) == pytest.approx(TRUE_M + np.array([20, 0, 0]), abs=0.005)
    assert later.span_s == pytest.approx((-42, 28), abs=1e-3)


def test_a_ulog_is_put_on_the_ellipsoid_and_in_utc_without_its_reset():
    """PX4's sphere would leave it 1.1 m short, and the fixes' delay 1.1 m ahead."""
    found = tracks(ulog_bytes(TIME_S, flight_m, reset=(20, 0.3)))
    assert is_true(found)
    assert "jumps by up to 0.30 m" in said(found)
    assert "moved by -3.00 m" in said(found)


def test_the_attitude_turns_each_lever_arm():
    """The nose is east and the right wing 30° down, so the wing points south and down."""
    cos, sin = math.cos(math.pi / 12) / 2**0.5, math.sin(math.pi / 12) / 2**0.5
    flight = saved(ulog_bytes(TIME_S, flight_m, (cos, sin, sin, cos)), "flight.ulg")
    found = tracks(POS, attitude=flight, lever_arm_m=(0.2, 1, 0), reference_arm_m=(0, 0, -1))
    for antenna_m, arm_m in (
        (found.receiver_m, [0.2, -0.866, -0.5]),
        (found.reference_m, [0, -0.5, 0.866]),
    ):
        assert antenna_m(FLYING_S) == pytest.approx(TRUE_M + arm_m, abs=0.005)
    assert "level" not in said(found)
    level = tracks(POS, lever_arm_m=(0.2, 1, 0.4))
    assert level.reference_m(FLYING_S) - TRUE_M == pytest.approx(
        np.tile([0.2, -1, -0.4], (3, 1)), abs=0.005
    )
    tomorrow = saved(tlog_bytes(TIME_S[:9], flight_m, later_s=86_400), "next.tlog")
    with pytest.raises(BadInputError, match="runs from 2027-03-02 09:29:20"):
        tracks(POS, attitude=tomorrow)


@pytest.mark.parametrize(
    ("options", "within_m"),
    [
        ({"without": ["GPS_RAW_INT"]}, 0.005),
        ({"without": ["LOCAL_POSITION_NED"]}, 0.02),
        ({"clock_error_s": 3}, 0.005),
    ],
)
def test_a_tlog_is_timed_by_the_vehicle(options, within_m):
    found = tracks(tlog_bytes(TIME_S, flight_m, **options))
    assert is_true(found, within_m)
    assert found.yaw_rad(FLYING_S) == pytest.approx(0, abs=1e-6)


def test_a_tlog_without_utc_is_timed_by_its_station_and_says_so():
    found = tracks(tlog_bytes(TIME_S, flight_m, without=["SYSTEM_TIME", "GPS_RAW_INT"]))
    assert is_true(found.shifted(7))
    assert "ground station's clock" in said(found)


def test_a_tlog_may_hold_an_earlier_flight_but_no_second_vehicle():
    flight = tlog_bytes(TIME_S, flight_m)
    assert is_true(tracks(tlog_bytes(TIME_S, lambda s: 2 * flight_m(s), later_s=-900) + flight))
    with pytest.raises(BadInputError, match="several vehicles"):
        tracks(tlog_bytes(TIME_S[::9], flight_m, system_id=2) + flight)


def csv_text(time_s, places):
    times = [f"{STARTED + timedelta(seconds=at_s):%Y-%m-%dT%H:%M:%S.%fZ}" for at_s in time_s]
    rows = [",".join(map(str, [at, *it])) for at, it in zip(times, places.tolist(), strict=True)]
    return "\n".join(["time_utc,latitude_deg,longitude_deg,height_m", *rows, ""])


CSV = csv_text(TIME_S, geodetic(flight_m(TIME_S)))


def test_a_csv_may_be_in_utc_and_without_the_transmitter():
    assert is_true(tracks(CSV))
    with pytest.raises(BadInputError, match="give --scenario"):
        tracks(CSV, scenario=None)
    with pytest.raises(BadInputError, match="no core:datetime; give --start"):
        tracks(CSV, started=None)
    assert is_true(tracks(CSV, started=None, start_s=STARTED.timestamp()))


def test_a_moving_transmitter_needs_a_date():
    """A quarter of its orbit takes 100 s."""
    orbit = f"orbit_radius_m: 2000, speed_mps: {10 * math.pi}, start_angle_deg: 0"
    found = tracks(POS, haps=f"{{{orbit}, epoch_utc: 2027-03-01T09:28:30Z}}")
    assert found.transmitter_m(np.array([10.0]))[0] == pytest.approx([0, 2000, 10_000], abs=1e-3)
    with pytest.raises(BadInputError, match=r"Give haps\.epoch_utc"):
        tracks(POS, haps=f"{{{orbit}}}")


def test_a_transmitters_track_is_known_only_where_it_has_fixes():
    time_s = np.r_[-200.0:10, 25:40]
    saved(csv_text(time_s, geodetic([[2 * at_s, 0, 3000] for at_s in time_s])), "balloon.csv")
    found = tracks(POS, haps="{track: balloon.csv}")
    assert found.transmitter_m(np.array([4.5]))[0] == pytest.approx([9, 0, 3000], abs=0.01)
    assert found.is_known(np.array([8.0, 15, 26])).tolist() == [True, False, True]
    with pytest.raises(BadInputError, match="has no fixes from 2027-03-08 09:29:20"):
        tracks(POS.replace("2460 ", "2461 "), haps="{track: balloon.csv}")


def test_a_target_is_focused_in_its_place_from_a_pos(isarac, tmp_path):
    """The antenna hangs 2 m behind the logged point. In UTC, the file would be 180 m off."""
    pytest.importorskip("numba", reason="the extra `image` is not installed")
    pytest.importorskip("sigmf", reason="the extra `image` is not installed")
    from oracles.receiver import Setup, record
    from point_recordings import line

    antennas_m = line([118, 0, 100], [10, 0, 0]), line([-300, 400, 900], [0, 0, 0])
    record(Setup(40e6, 9.6e9, 0.05, *antennas_m, ((118.25, -100, 0, 10.0),)), tmp_path)
    saved(f"site: {{origin: {list(SITE)}}}\nhaps: {MAST}\n", "site.yaml")
    files = "pair.sigmf-collection", saved(POS, "rover.pos"), "--scenario=site.yaml"
    document = focused(isarac, *files, "--lever-arm=-2,0,0", "--target=118,-100")
    assert document["targets"][0]["position_m"] == pytest.approx([118.25, -100], abs=0.15)
    assert "FORWARD,RIGHT,DOWN" in refusal(isarac, *files, "--lever-arm=1,2")
