"""The true power of a vehicle's batteries, in its logs and in flight."""

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from isarac_planner.calibration import calibrate
from isarac_planner.model.propulsion import flight_power_w
from isarac_planner.px4.telemetry import Telemetry
from isarac_planner.scenario import BadInputError
from support.flight_logs import (
    MASS_KG,
    battery_messages,
    flight,
    in_parallel,
    level,
    tlog_bytes,
    uav_of,
    ulog_bytes,
    written,
)
from support.rig import decode

ROWS = flight(10)
HOVER_W = 380


def unplugged(time_s, power_w):
    """A ground supply carries the load until it is pulled, before take-off."""
    if time_s < 20:
        return [(22, 0), (24, power_w / 24)]
    return [(22, power_w / 22), (0, 0)]


WIRINGS = {
    "over 65 V": lambda _, power_w: [(92, power_w / 92)],
    "over 131 V": lambda _, power_w: [(140, power_w / 140)],
    "three alike": in_parallel(3),
    "two unlike": lambda _, power_w: [(22, 0.7 * power_w / 22), (22, 0.3 * power_w / 22)],
    "a sum first": lambda _, power_w: [(22, share * power_w / 22) for share in (1, 0.52, 0.48)],
    "a sum last": lambda _, power_w: [(22, share * power_w / 22) for share in (0.5, 0.5, 1)],
    "unplugged": unplugged,
    "an empty socket": lambda _, power_w: [(22, power_w / 22), (0, 0)],
    "avionics without a sensor": lambda _, power_w: [(22, power_w / 22), (8, -1)],
}


def hover_w(folder, log, **options):
    return calibrate(written(folder, log), MASS_KG, **options).aircraft.hover_w


@pytest.mark.parametrize("log_bytes", [ulog_bytes, tlog_bytes])
@pytest.mark.parametrize("wiring", WIRINGS)
def test_a_log_gives_the_power_of_the_whole_aircraft(tmp_path, wiring, log_bytes):
    found_w = hover_w(tmp_path, log_bytes(ROWS, packs=WIRINGS[wiring]))
    assert found_w == pytest.approx(HOVER_W, rel=0.02)


@pytest.mark.parametrize("unused_mv", [0, 65_535])
@pytest.mark.parametrize("wiring", WIRINGS)
def test_the_bridge_reads_the_same_power_in_flight(wiring, unused_mv):
    vehicle, telemetry = mavlink.MAVLink(None, 1, 1), Telemetry()
    for time_s, power_w in enumerate([40] * 25 + [400, 420, 380]):
        messages = battery_messages(vehicle, WIRINGS[wiring](time_s, power_w), unused_mv)
        for message in decode([each.pack(vehicle) for each in messages]):
            telemetry.update(message)
    assert telemetry.batteries.power_w == pytest.approx(380, rel=0.01)


def test_unused_cells_add_no_volts(tmp_path):
    log = tlog_bytes(ROWS, batteries=2, unused_mv=65_535)
    assert hover_w(tmp_path, log) == pytest.approx(HOVER_W, rel=0.02)


def twice(_, power_w):
    return [(22, power_w / 22), (22.1, 1.02 * power_w / 22)]


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (ulog_bytes(ROWS, packs=twice, sources=(0, 2)), "one pack that is measured twice"),
        (tlog_bytes(ROWS, packs=twice), "unusual, .* one pack that is measured twice"),
        (tlog_bytes(ROWS, packs=lambda _, w: [(22, w / 22), (22, -1)]), "2 shows no current"),
    ],
    ids=["two kinds of monitor", "too much power", "a pack without a sensor"],
)
def test_batteries_in_doubt_are_the_users_to_choose(tmp_path, log, cause):
    with pytest.raises(BadInputError, match=f"{cause}.*--battery"):
        hover_w(tmp_path, log)
    assert hover_w(tmp_path, log, batteries=[1]) == pytest.approx(HOVER_W, rel=0.02)
    with pytest.raises(BadInputError, match="has no battery 3; it has 1 and 2"):
        hover_w(tmp_path, log, batteries=[3])


def test_hard_reversals_do_not_bend_the_curve(tmp_path):
    """The power is the same at every speed, but each reversal takes 40% more for three seconds."""
    logs = []
    for speed_mps in (2, 4, 6, 8):
        time_s = np.arange(400.0)
        east_mps = speed_mps * np.clip(8 * np.sin(time_s / 8), -1, 1)
        power_w = np.random.default_rng(speed_mps).normal(380, 8, len(time_s))
        power_w *= 1 + 0.05 * speed_mps * (np.abs(east_mps) < speed_mps)
        rows = np.column_stack([time_s, east_mps, 0 * time_s, 0 * time_s, power_w])
        logs.append("\n".join(",".join(map(str, row)) for row in rows))
    header = "time_s,v_east_mps,v_north_mps,v_up_mps,power_w\n"
    found = calibrate(written(tmp_path, *(header + log + "\n" for log in logs)), MASS_KG)
    power_w = flight_power_w(uav_of(found), level(2, 4, 6, 8))
    assert power_w == pytest.approx([380] * 4, rel=0.05)  # a plain fit is 19% off


@pytest.mark.parametrize("keys", ["battery_wh: 5000\nhover_w: 250", "battery_wh: 74\nhover_w: 25"])
def test_an_aircraft_that_cannot_be_is_refused(isarac, tmp_path, keys):
    (tmp_path / "drone.yaml").write_text(f"mass_kg: 2\n{keys}\n")
    status, output = isarac("plan", "--set=uav.aircraft=drone.yaml")
    assert status == 2 and "the aircraft 'drone' cannot be" in output
