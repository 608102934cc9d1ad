"""The stand-in's parameters, missions, fences and failsafes, against what was measured on PX4."""

import struct

import pytest
from pymavlink.dialects.v20 import development as mavlink

from support.station import (
    ACCEPTED,
    HOLD,
    OFFBOARD,
    POSITION,
    RETURN,
    SET_MODE,
    VELOCITY_ONLY,
    Station,
    hovering,
)

MISSION, START, DENIED = 67371008, 300, 2
TAKEOFF, WAYPOINT, LAND = (3, 22, 0, 0, 0, 0, 10), (3, 16, 0, 0, 80, 0, 10), (3, 21, 0, 0, 80, 0, 0)


def booted(**options):
    station = Station(**options)
    station.wait(5)
    return station


def test_parameters():
    station = Station()

    def set_to(name, value, kind):
        reply = station.ask(
            mavlink.MAVLink_param_set_message(1, 1, name, value, kind), "PARAM_VALUE"
        )
        return reply and reply.param_value

    read = mavlink.MAVLink_param_request_read_message(1, 1, b"COM_RC_OVERRIDE", -1)
    assert struct.pack("<f", station.ask(read, "PARAM_VALUE").param_value) == b"\1\0\0\0"
    assert set_to(b"COM_OBL_RC_ACT", 5.0, 6) == 5.0  # looks like success
    assert station.autopilot.parameters["COM_OBL_RC_ACT"] == 1084227584
    assert set_to(b"COM_OBL_RC_ACT", 5.0, 9) is set_to(b"ABSENT", 1, 9) is None
    assert set_to(b"MPC_XY_VEL_MAX", 50, 9) == 50


@pytest.mark.parametrize(
    ("rows", "kind", "result"),
    [
        ([(1, 16, 0, 0, 0, 0, 9)], 0, mavlink.MAV_MISSION_UNSUPPORTED_FRAME),
        ([TAKEOFF, (3, 178, 1, 8, 0, 0, 0)], 0, mavlink.MAV_MISSION_UNSUPPORTED),
        ([(2, 16, 0, 0, 0, 0, 9)], 0, mavlink.MAV_MISSION_UNSUPPORTED),
        ([(3, 82, 0, 0, 0, 0, 9)], 0, mavlink.MAV_MISSION_UNSUPPORTED),
        ([WAYPOINT] * 65535, 0, mavlink.MAV_MISSION_NO_SPACE),
        ([(0, 5003, 50, 0, 0, 0, 0)] * 64, 1, ACCEPTED),
        ([(0, 5003, 50, 0, 0, 0, 0)] * 65, 1, mavlink.MAV_MISSION_NO_SPACE),
        ([(0, 5001, 2, 0, 0, 0, 0)] * 2, 1, mavlink.MAV_MISSION_ERROR),
        ([(3, 5100, 0, 0, 9, 9, 9)], 2, ACCEPTED),
    ],
)
def test_what_an_upload_is_answered(rows, kind, result):
    assert booted().upload(rows, kind) == result


@pytest.mark.parametrize(
    "rows",
    [[], [LAND], [WAYPOINT, TAKEOFF], [(3, 22, 0, 0, 0, 0, -3)], [(3, 16, 0, 0, 200, 0, 10)]],
)
def test_accepted_does_not_mean_flyable(rows):
    station = booted()
    assert station.upload([(0, 5003, 100, 0, 0, 0, 0)], kind=1) == station.upload(rows) == ACCEPTED
    assert (station.command(START), station.command(SET_MODE, 1, 4, 4)) == (DENIED, ACCEPTED)
    assert station.state == (MISSION, 29, 0)


def test_a_silent_client_is_asked_again_and_then_given_up():
    station = booted()
    station.mav.mission_count_send(1, 1, 3)
    asked = []
    for _ in range(28):
        station.wait(0.26)
        asked.append(bool(station.last.pop("MISSION_REQUEST_INT", None)))
    assert asked == [True] * 19 + [False] * 9
    assert "MISSION_ACK" not in station.last


def test_a_mission_arms_by_itself_changes_speed_and_ends_in_hold():
    station = booted()
    station.upload([TAKEOFF, (2, 178, 1, 8, 0, 0, 0), WAYPOINT])
    assert station.command(START) == ACCEPTED
    states = station.wait(35)
    assert states[:, 3].max() == pytest.approx(8, abs=0.7)
    assert states[-1, :3] == pytest.approx([80, 0, -10], abs=12)
    assert (station.last["MISSION_ITEM_REACHED"].seq, station.state) == (2, (HOLD, 157, 4))


@pytest.mark.parametrize("fence", ["parameter", "polygon"])
def test_the_fence_acts_once_after_it_is_crossed(fence):
    station = hovering(parameters={"GF_MAX_HOR_DIST": 40.0 * (fence == "parameter")})
    square = [(0, 5001, 4, 0, 40 * n, 40 * e, 0) for n, e in [(1, 1), (1, -1), (-1, -1), (-1, 1)]]
    station.upload(square if fence == "polygon" else [], kind=1)
    station.setpoint = (VELOCITY_ONLY, 0, 0, 0, 5, 0, 0)
    assert 42 < station.wait(18)[:, 0].max() < 48
    assert station.state == (HOLD, 157, 5)
    assert station.command(SET_MODE, 1, 6, 0) == ACCEPTED
    assert station.wait(6)[-1, 0] > 65


def test_a_mode_command_in_a_failsafe_keeps_offboard_from_resuming():
    station = hovering(parameters={"COM_OBL_RC_ACT": 5})
    setpoint, station.setpoint = station.setpoint, None
    station.wait(2)
    station.command(SET_MODE, 1, 4, 3)
    station.setpoint = setpoint
    station.wait(1)
    assert station.state == (HOLD, 157, 4)


@pytest.mark.parametrize(("exempt", "modes"), [(0, [HOLD, RETURN]), (4, [OFFBOARD, OFFBOARD])])
def test_sticks_that_were_seen_and_then_lost(exempt, modes):
    station = hovering(parameters={"COM_RCL_EXCEPT": exempt})
    station.mav.manual_control_send(1, 0, 0, 500, 0, 0)
    seen = []
    for wait_s in (0.7, 5):
        station.wait(wait_s)
        seen.append(station.state[0])
    assert seen == modes


@pytest.mark.parametrize(("override", "mode"), [(1, OFFBOARD), (3, POSITION)])
def test_by_default_the_sticks_do_not_override_offboard(override, mode):
    station = hovering(parameters={"COM_RC_OVERRIDE": override})
    station.mav.manual_control_send(1, 900, 0, 500, 0, 0)
    station.wait(0.1)
    assert station.state[0] == mode


def test_a_lost_ground_station_matters_only_if_it_is_told_to():
    station = hovering(parameters={"NAV_DLL_ACT": 2})
    station.mav.heartbeat_send(6, 8, 0, 0, 4)
    seen = []
    for wait_s in (12, 1, 5):
        station.wait(wait_s)
        seen.append(station.state[0])
    station.mav.heartbeat_send(6, 8, 0, 0, 4)
    station.wait(1)
    assert [*seen, station.state[0]] == [OFFBOARD, HOLD, RETURN, RETURN]
