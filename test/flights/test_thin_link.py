"""The streams that we ask for, and the links that we fly on or refuse. On a fake clock."""

import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.state import Phase
from support.rig import Rig, dropping, refusal

ATTITUDE, POSITION = mavlink.MAVLINK_MSG_ID_ATTITUDE, mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED
QUATERNION = mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION


def intervals_us(rig):
    streams = rig.autopilot._streams
    return {key: streams.interval(key).interval_us for key in streams._period_s}


@pytest.mark.parametrize("version", ["1.14", "1.18"])
@pytest.mark.parametrize("radio", [None, "5000,0.1,0.05"])
def test_the_streams_are_set_and_put_back_as_they_were(short_plan, version, radio):
    rig = Rig(short_plan, "takeover@1", version=version, radio=radio)
    rig.autopilot._streams.set_interval(ATTITUDE, 125_000)  # the operator's own choices
    rig.autopilot._streams.set_interval(QUATERNION, -1)
    found_us = intervals_us(rig)
    rig.run(until=lambda: rig.bridge.phase == Phase.PASS)
    assert intervals_us(rig)[ATTITUDE] == (2_000_000 if radio else 1_000_000)
    assert intervals_us(rig)[POSITION] == (50_000 if radio else 20_000)
    summary = rig.run()
    assert (summary["outcome"], "confirm" in str(summary["warnings"])) == ("pilot_takeover", False)
    assert intervals_us(rig) == found_us


def test_streams_that_could_not_be_put_back_are_warned_of(short_plan):
    summary = Rig(short_plan, "link_loss@1:600").run()
    assert any("back at their old rates" in each for each in summary["warnings"])


@pytest.mark.parametrize(
    ("radio", "seed"),
    [("5000,0.1,0.05", 0), ("8000,0.16,0.2", 0), *(("5000,0.1,0.05", n) for n in range(1, 5))],
)
def test_a_thin_link_keeps_the_gain_and_every_limit(default_plan, radio, seed):
    summary = Rig(default_plan, radio=radio, seed=seed).run()
    print(radio, summary["gain_share"], summary["tracking_error"], summary["flight"]["link"])
    assert (summary["outcome"], summary["broken_limits"]) == ("completed", [])
    assert (summary["gain_share"] >= 0.95, summary["replan_attempts"]) == (True, [])
    _, delay_s, loss = map(float, radio.split(","))
    measured = summary["flight"]["link"]
    assert measured["round_trip_s"] - measured["queueing_s"] == pytest.approx(
        2 * delay_s + 0.03, abs=0.04
    )
    assert measured["loss_fraction"] == pytest.approx(loss, abs=0.07)
    assert measured["position_rate_hz"] == pytest.approx(20 * (1 - loss), abs=3)


@pytest.mark.parametrize(
    ("options", "figure"),
    [
        ({"parameters": {"MAV_0_RATE": 1200}}, "positions a second, a round trip of 20 ms"),
        ({"radio": "50000,0.3,0"}, "a round trip of 640 ms"),
        ({"radio": "50000,0.01,0.45"}, "% loss"),
        ({"radio": "2000,0.02,0"}, "ms of it in queues"),
    ],
)
def test_a_poor_link_is_refused_with_its_figures_and_the_ways_out(short_plan, options, figure):
    reason = refusal(Rig(short_plan, **options))
    assert all(words in reason for words in ("too poor", figure, "MAV_0_RATE", "`isarac upload`"))


def test_an_uplink_too_thin_for_the_setpoints_is_found_before_they_flow(short_plan):
    rig = Rig(short_plan, radio="50000,0.01,0")
    rig._radios[0]._spec = type(rig._radios[0]._spec)(1500, 0.01, 0)
    assert "too poor" in refusal(rig)


def test_a_link_that_turns_poor_while_we_wait_for_the_operator(short_plan):
    rig = Rig(short_plan, may_arm=False)
    rig.run(until=lambda: rig.bridge.phase == Phase.ARMING)
    rig.autopilot.parameters["MAV_0_RATE"] = 1200
    assert "too poor" in refusal(rig)


def test_a_vehicle_without_odometry_is_warned_of(short_plan):
    rig = Rig(short_plan)
    rig.downlink = dropping("ODOMETRY")
    summary = rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    assert any("sends no ODOMETRY" in each for each in summary["warnings"])


def test_rates_that_were_never_confirmed_are_warned_of(short_plan):
    rig = Rig(short_plan)
    rig.downlink = dropping("MESSAGE_INTERVAL")
    summary = rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    assert any("did not confirm" in it and "LOCAL_POSITION_NED" in it for it in summary["warnings"])


def test_a_frame_reset_is_taken_out_on_a_thin_link_too(short_plan):
    rig = Rig(short_plan, "frame_reset@3:7,0,0", radio="5000,0.1,0.05")
    summary = rig.run()
    assert (summary["outcome"], summary["tracking_error"]["position_max_m"] < 2.5) == (
        "completed",
        True,
    )
    rig.assert_home()
