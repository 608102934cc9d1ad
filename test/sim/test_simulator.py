"""The stand-in against what was measured on PX4, through nothing but MAVLink."""

import gzip
import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_sim.faults import Fault
from support import DATA
from support.station import (
    ACCEPTED,
    ARM,
    HOLD,
    NAV_TAKEOFF,
    OFFBOARD,
    POSITION,
    POSITION_ONLY,
    REJECTED,
    RETURN,
    SET_MODE,
    UNSUPPORTED,
    VELOCITY_ONLY,
    Station,
    hovering,
)


def test_it_boots_as_px4_does():
    station = Station()
    assert station.state == (HOLD, 29, 0)
    beat = station.last["HEARTBEAT"]
    assert (beat.get_srcSystem(), beat.get_srcComponent(), beat.type, beat.autopilot) == (
        1,
        1,
        2,
        12,
    )
    assert station.command(ARM, 1) == REJECTED
    station.wait(4.5)
    assert station.state == (HOLD, 29, 3)
    assert station.command(31000) == UNSUPPORTED
    assert (
        station.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0, 1e5) == mavlink.MAV_RESULT_FAILED
    )
    assert station.command(ARM, 1) == ACCEPTED
    station.wait(10.8)
    assert station.state == (HOLD, 157, 4)
    station.wait(0.4)
    assert station.state == (HOLD, 29, 3)


def test_offboard_needs_setpoints():
    station = Station()
    station.wait(5)
    assert station.command(SET_MODE, 1, 6, 0) == ACCEPTED
    assert station.command(ARM, 1) == REJECTED
    station.command(SET_MODE, 1, 4, 3)
    station.command(ARM, 1)
    assert station.command(SET_MODE, 1, 6, 0) == REJECTED
    assert station.command(SET_MODE, 1, OFFBOARD, 0) == ACCEPTED
    assert station.state[0] == HOLD


@pytest.mark.parametrize(("altitude_m", "height_m"), [(math.nan, 2.5), (499, 10), (10, 0)])
def test_the_take_off_altitude_is_above_the_sea(altitude_m, height_m):
    station = Station()
    station.wait(5)
    assert station.command(NAV_TAKEOFF, *[math.nan] * 6, altitude_m) == ACCEPTED
    station.command(ARM, 1)
    assert -station.wait(18)[-50:, 2].mean() == pytest.approx(height_m, abs=0.6)
    assert station.state[0] == HOLD


def test_it_lands_disarms_and_goes_back_to_its_earlier_mode():
    station = hovering()
    assert station.command(ARM, 0) == REJECTED
    station.command(SET_MODE, 1, 4, 6)
    states = station.wait(28)
    assert states[60:120, 5].mean() == pytest.approx(1.5, abs=0.2)
    assert states[states[:, 2] > -4][:100, 5].mean() == pytest.approx(0.7, abs=0.15)
    assert station.state[:2] == (OFFBOARD, 17)


def test_without_setpoints_it_sinks_and_drifts_until_they_come_back():
    station = hovering()
    station.setpoint = flying = (VELOCITY_ONLY, 0, 0, 0, 5, 0, 0)
    station.wait(5)
    station.setpoint = None
    station.wait(0.9)
    assert station.state == (OFFBOARD, 145, 4)
    states = station.wait(4)
    assert station.state == (POSITION, 209, 5)
    assert states[-60:, 5].mean() == pytest.approx(0.7, abs=0.15)
    assert states[-1, 0] - states[0, 0] > 10
    station.setpoint = flying
    station.wait(0.1)
    assert station.state == (OFFBOARD, 145, 4)


def test_its_return_comes_home():
    station = hovering(parameters={"COM_OBL_RC_ACT": 3})
    station.setpoint = (POSITION_ONLY, 40, 20, -20, 0, 0, 0)
    station.wait(8)
    station.setpoint = None
    station.wait(2)
    assert station.state == (RETURN, 157, 5)
    states = station.wait(55)
    assert states[:, 2].min() == pytest.approx(-30, abs=1.5)
    assert states[-1, :3] == pytest.approx(0, abs=2)
    assert not station.state[1] & 128


@pytest.mark.parametrize(("drag", "top_mps"), [(0.2, 12.0), (1.0, 9.7)])
def test_it_has_lag_and_a_top_speed(drag, top_mps):
    station = hovering(parameters={"SIH_KDV": drag})
    station.setpoint = (VELOCITY_ONLY, 0, 0, 0, 20, 0, 0)
    speed_mps = station.wait(25)[:, 3]
    assert speed_mps[15] < 4  # after half a second
    assert speed_mps[-150:].mean() == pytest.approx(top_mps, abs=0.3)


def test_its_noise_follows_the_seed():
    first, again, other = (hovering(seed=seed).wait(5) for seed in (1, 1, 2))
    assert (first == again).all()
    assert 0.1 < np.abs(first - other).max() < 3


def test_push_and_wind_are_given_in_enu_and_timed_from_the_pass():
    station = hovering(faults=map(Fault.parse, ["push@1:8,0,0", "wind@12:0,10,0"]))
    station.mav.named_value_float_send(
        station.last["LOCAL_POSITION_NED"].time_boot_ms, b"pass_start", 2
    )
    assert np.abs(station.wait(2.9)[:, :2]).max() < 1.5
    assert station.wait(1.1)[:, 1].max() > 6.5
    assert station.wait(10)[-1, :2] == pytest.approx(0, abs=1.5)
    station.wait(10)
    pitches = []
    for _ in range(50):
        station.wait(0.1)
        pitches.append(station.last["ATTITUDE"].pitch)
    assert np.mean(pitches) == pytest.approx(math.atan(0.2 * 10 / 9.81), abs=0.03)  # leaning south


@pytest.mark.parametrize(("recording", "drag"), [("tracking", 0.2), ("tracking_stock_drag", 1.0)])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_it_tracks_about_as_well_as_px4(recording, drag, seed):
    with gzip.open(DATA / f"px4_{recording}.csv.gz") as file:
        time_s, wanted, px4 = np.split(np.loadtxt(file, delimiter=",", skiprows=1), [1, 11], axis=1)

    def setpoint(at_s):
        return np.array([np.interp(at_s, time_s[:, 0], column) for column in wanted.T])

    station = hovering(seed=seed, parameters={"SIH_KDV": drag})
    station.setpoint = (2048, *setpoint(0))
    station.wait(15)
    errors = []
    for tick in range(round(time_s[-1, 0] / 0.02)):
        if tick % 5 in (0, 3):  # 20 Hz
            station.setpoint = (2048, *setpoint(tick * 0.02))
        errors += [state - setpoint((tick + 1) * 0.02)[:6] for state in station.wait(0.02)]

    def rms(error):
        return np.sqrt(np.mean(np.square(error).reshape(-1, 2, 3).sum(axis=2), axis=0))

    ratio = rms(errors) / rms(px4 - wanted[:, :6])
    print(f"position and velocity error, over PX4's: {ratio.round(2)}")
    assert np.abs(np.log(ratio)).max() < math.log(1.5)
