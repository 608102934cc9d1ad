"""Against real PX4 SITL. These arm whatever ISARAC_PX4 names, so never name an aircraft.

They set SIH_KDV first, and stop if the vehicle lacks it or is not a simulation.
"""

import itertools
import os
import re
import signal
import struct
import time

import numpy as np
import pytest
import shapely
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.state import Command, Mode
from isarac_planner.installation import share_path
from isarac_planner.model.arrays import wrap_rad
from isarac_planner.planning import plan, save_plan
from isarac_planner.planning.failsafe_room import return_alt_m
from isarac_planner.px4 import missions
from isarac_planner.px4.missions import Ask, pause, read_parameters
from isarac_planner.px4.transports import Url
from isarac_planner.px4.upload import converse
from isarac_planner.runs.results import load_results
from isarac_planner.scenario import load_scenario
from isarac_planner.site.geodesy import Origin
from oracles.model import broken
from oracles.survey import flown_share
from support.processes import (
    children_of,
    finish,
    judge_run,
    settings,
    started,
    summary_of,
    tlog_messages,
    wait_for,
    wait_for_slot,
)
from support.relay import Relay

CONNECTION = os.environ.get("ISARAC_PX4")
SECOND = os.environ.get("ISARAC_PX4_SECOND")  # another instance, 100 to 200 m to the east
TWO_SORTIES = {
    "survey.area": [[0, 30], [200, 30], [200, 260], [0, 260]],
    "radar.look_side": "either",
    "haps.energy_j": 20_000,
    "uav.battery_j": 38_000,
}
pytestmark = [
    pytest.mark.processes,
    pytest.mark.alone,
    pytest.mark.timeout(1800),  # in real time, a survey takes over ten minutes
    pytest.mark.skipif(not CONNECTION, reason="ISARAC_PX4 does not name a PX4 SITL connection"),
]


def talk(dialogue, connection=CONNECTION):
    return converse(Url.parse(connection), 0, dialogue)


def until(client, condition, what):
    deadline_s = time.monotonic() + 600
    while not ((vehicle := client.telemetry.vehicle()) and condition(vehicle)):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        yield pause(0.02)
    return vehicle


def prepare(drag, least_charge_percent=50, drain_s=60, connection=CONNECTION, **parameters):
    def dialogue(client):
        yield from until(client, lambda vehicle: not vehicle.armed, "a disarmed vehicle")
        found = yield from read_parameters(client, ["SIH_KDV", "SYS_HITL", "SIM_BAT_DRAIN"])
        assert (len(found), found.get("SYS_HITL")) == (3, 0), "this is not PX4 SITL with SIH"
        values = {
            "SIH_KDV": drag,
            "SIM_BAT_MIN_PCT": float(least_charge_percent),
            "SIM_BAT_DRAIN": float(drain_s),
            "COM_OF_LOSS_T": 1.0,
            "COM_OBL_RC_ACT": 3,
            "RTL_RETURN_ALT": 30.0,
        }
        for name, value in (values | parameters).items():
            kind = 6 if isinstance(value, int) else 9
            if kind == 6:  # an integer travels as its bytes
                (value,) = struct.unpack("<f", struct.pack("<i", value))
            request = mavlink.MAVLink_param_set_message(*client.target, name.encode(), value, kind)
            assert (yield Ask([request], lambda reply, n=name: getattr(reply, "param_id", "") == n))

    talk(dialogue, connection)


def flying(run, *arguments, connection=CONNECTION):
    return started("fly", "--out", run, "--connection", connection, "--arm", *arguments)


def relay(radio=None):
    if not CONNECTION.startswith("udpin:"):
        pytest.skip("the relay stands where the bridge would listen")
    return Relay(int(CONNECTION.rpartition(":")[2]), radio)


def await_landing():
    return talk(lambda client: until(client, lambda vehicle: not vehicle.armed, "the landing"))


def fly(run, *arguments, connection=CONNECTION):
    with flying(run, *arguments, connection=connection) as process:
        status, output = finish(process)
    print(output)
    assert status == 0
    return summary_of(run)


def test_the_default_mission(tmp_path):
    prepare(0.2)
    summary, (share, use) = fly(tmp_path), judge_run(tmp_path)
    assert (summary["replans"], broken(use, tolerance=0)) == (0, {})
    assert share >= 0.97


def test_the_default_mission_with_stock_drag(tmp_path):
    prepare(1.0)
    assert fly(tmp_path)["replans"] <= 3


def test_a_forced_replan(tmp_path):
    prepare(0.2)
    summary = fly(tmp_path, "--set=replanning.position_error_m=0.5")
    assert summary["replans"] >= 1
    assert summary["longest_setpoint_gap_s"] <= 0.2
    assert judge_run(tmp_path)[0] >= 0.85


def test_after_a_setpoint_loss_the_vehicle_is_not_taken_back(tmp_path):
    prepare(0.2)
    with flying(tmp_path) as process:
        wait_for_slot(process, tmp_path, 6)
        (bridge,) = (each for each in children_of(process) if "px4_bridge" in str(each.cmdline()))
        bridge.send_signal(signal.SIGSTOP)
        time.sleep(3)  # the length of the fault
        bridge.send_signal(signal.SIGCONT)
        status, output = finish(process)
    print(output)
    assert (status, summary_of(tmp_path)["outcome"]) == (4, "link_lost")
    assert "left in Return" in summary_of(tmp_path)["reason"]
    commands = [each for each in tlog_messages(tmp_path, "COMMAND_LONG") if each.command == 176]
    assert commands[-1].param2 == 6  # Offboard was the last mode that we asked for
    sent_ms = [it.time_boot_ms for it in tlog_messages(tmp_path, "SET_POSITION_TARGET_LOCAL_NED")]
    assert np.diff(sent_ms).max() < 1000
    await_landing()


def test_a_thin_link(tmp_path):
    """SITL must run in real time for this, since the relay does."""
    prepare(0.2)
    with relay("5000,0.1,0.05") as link:
        summary = fly(tmp_path, connection=link.url)
    share, use = judge_run(tmp_path)
    assert (summary["replans"], broken(use, tolerance=0), share >= 0.95) == (0, {}, True)
    assert not any("old rates" in each for each in summary["warnings"])


@pytest.mark.parametrize("phase", ["takeoff", "pass"])
def test_a_cut_tcp_link(tmp_path, phase):
    """After the take-off it hovers, and waits for our Return. In the pass its failsafe has it."""
    prepare(0.2)
    with relay() as link, flying(tmp_path, connection=link.url) as process:
        wait_for((tmp_path / "summary.json").exists, "the run")
        wait_for(lambda: summary_of(tmp_path)["last_status"]["phase"] == phase, phase)
        wait_for(lambda: summary_of(tmp_path)["last_status"]["mode"] != "Hold", "the climb")
        link.is_up = False
        time.sleep(12)  # the length of the fault
        link.is_up = True
        status, output = finish(process)
    print(output)
    assert (status, summary_of(tmp_path)["outcome"]) == (4, "link_lost")
    assert "left in Return" in summary_of(tmp_path)["reason"]
    assert ((4, 5) in link.modes_commanded()) == (phase == "takeoff")
    await_landing()


def test_a_battery_that_runs_low(tmp_path):
    prepare(0.2, least_charge_percent=0, drain_s=150)
    with flying(tmp_path) as process:
        output = finish(process)[1]
    print(output)
    summary = summary_of(tmp_path)
    assert (summary["outcome"], "came home" in summary["reason"]) == ("low_battery", True)
    charges = [each.battery_remaining for each in tlog_messages(tmp_path, "SYS_STATUS")]
    print(f"it landed with {min(charges)}%")
    assert min(charges) >= 15


def test_an_uploaded_fence_bars_a_plan_that_crosses_it(isarac, tmp_path):
    prepare(0.2)
    zones = {
        "site.keep_in": [[[-90, -90], [400, -90], [400, 400], [-90, 400]]],
        "site.keep_out": [{"center_m": [60, 110], "radius_m": 40}],
    }
    save_plan(plan(load_scenario(None, zones)), "plan.json")
    try:
        status, output = isarac("upload", "plan.json", "--connection", CONNECTION)
        assert (status, "a fence of 5 points" in output) == (0, True), output
        status, output = isarac("upload", "plan.json", "--connection", CONNECTION)
        assert (status, "sending a fence" in output) == (0, False), output
        with flying(tmp_path / "run") as process:
            status, output = finish(process)
        summary = summary_of(tmp_path / "run")
        assert (summary["outcome"], "fence" in summary["reason"]) == ("refused", True), output
    finally:
        talk(clear_fence)


def clear_fence(client):
    yield from until(client, bool, "the vehicle")
    yield from missions.upload(client, missions.FENCE, [])


def fly_stored_mission(marks=None):
    """Returns where the vehicle stood, and its states from then on.

    `marks` gets each command to start or stop imaging, with where the vehicle then was.
    """
    flown, last = [], []

    def note(client, vehicle):
        flown.append(vehicle)
        sent = client.telemetry.newest.get("COMMAND_LONG")
        if marks is not None and sent and sent.command in (2500, 2501) and [sent.command] != last:
            last[:] = [sent.command]
            marks.append((sent.command, vehicle.fix))
        return not vehicle.armed

    def dialogue(client):
        ground = yield from until(client, bool, "the vehicle")
        client.send_command(Command.HOLD)
        yield from until(client, lambda vehicle: vehicle.can_arm, "its health")
        start = [*client.target, mavlink.MAV_CMD_MISSION_START, *[0] * 8]
        client.send(mavlink.MAVLink_command_long_message(*start))
        yield from until(client, lambda each: each.armed and each.mode == Mode.MISSION, "the start")
        yield from until(client, lambda each: note(client, each), "the end")
        return ground.motion.position_m

    return talk(dialogue), flown


def stored_items(client):
    yield from until(client, bool, "the vehicle")
    return (yield from missions.download(client, missions.MISSION))


def example(name):
    """A shipped survey's plan, on a vehicle whose Return clears its ground."""
    solved = plan(load_scenario(share_path(f"config/{name}_survey.yaml")))
    prepare(0.2, least_charge_percent=90, RTL_RETURN_ALT=float(max(return_alt_m(solved), 30)))
    save_plan(solved, "plan.json")
    return solved


def assert_within_its_site(solved, track_m):
    """Away from home, a track keeps the limits on height as written, and is in no zone."""
    away_m = track_m[np.hypot(*track_m[:, :2].T) > 5]
    height_m = solved.assignment.world.height_above_ground_m(away_m)
    print(f"{height_m.min():.1f} to {height_m.max():.1f} m above the ground")
    assert height_m.min() >= 20 and height_m.max() <= 120
    for zone in solved.assignment.world.site.keep_out:
        room_m = np.hypot(*(track_m[:, :2] - zone.center_m).T).min() - zone.radius_m
        print(f"{room_m:.1f} m from {zone.name}")
        assert room_m > 0


@pytest.mark.parametrize("name", ["hill", "flood", "mast"])
def test_an_example_in_offboard(isarac, tmp_path, name):
    solved = example(name)
    summary = fly(tmp_path / "run", "plan.json")
    track_m = np.genfromtxt(tmp_path / "run/timeline.csv", delimiter=",", usecols=(3, 4, 5))[1:]
    assert_within_its_site(solved, track_m[np.isfinite(track_m).all(axis=1)])
    assert (summary["coverage"] >= 0.99, summary["broken_limits"]) == (True, [])


@pytest.mark.parametrize("name", ["hill", "flood"])
def test_an_example_as_a_mission(isarac, name):
    """Judged by the items that the vehicle holds, and by its own global position."""
    solved = example(name)
    try:
        status, output = isarac("upload", "plan.json", "--connection", CONNECTION)
        print(output)
        assert status == 0
        items, marks = talk(stored_items), []
        _, vehicles = fly_stored_mission(marks)
    finally:
        talk(clear_fence)
    origin = Origin(*solved.scenario.site.origin)
    ground_m = vehicles[0].fix.height_m
    track_m = np.array([[*origin.to_metres(it.fix), it.fix.height_m - ground_m] for it in vehicles])
    places_m = [[*origin.to_metres(it.degrees), it.altitude_m] for it in items if it.has_position]
    on_legs_m = track_m[np.hypot(*track_m[:, :2].T) > 5]
    off_m = np.min([off_a_leg_m(on_legs_m, *ends) for ends in itertools.pairwise(places_m)], axis=0)
    flight_min = (vehicles[-1].motion.time_s - vehicles[0].motion.time_s) / 60
    foreseen_min = float(re.search(r"take about (\S+) min", output)[1])
    print(f"within {off_m.max():.2f} m of its legs, in {flight_min:.1f} of {foreseen_min} min")
    assert_within_its_site(solved, track_m)
    assert off_m.max() < solved.scenario.margins.position_m
    assert 0.8 * foreseen_min < flight_min < 1.02 * foreseen_min
    images = np.r_[False, solved.path.imaging, False]
    ends_m = np.vstack([solved.start.position_m, solved.position_m])[np.diff(images)]
    assert [command for command, _ in marks] == [2500, 2501] * (len(ends_m) // 2)
    late_m = np.hypot(*(origin.to_metres([fix[:2] for _, fix in marks]) - ends_m[:, :2]).T)
    print(f"the marks are within {late_m.max():.2f} m of where the plan starts and stops imaging")
    assert late_m.max() < 2


def off_a_leg_m(points_m, from_m, to_m):
    """How far each point is from a leg, which may be flown at any height between its two."""
    line = shapely.LineString([from_m[:2], to_m[:2]])
    aside_m = shapely.distance(line, shapely.points(points_m[:, :2]))
    z_m = points_m[:, 2]
    return np.hypot(aside_m, z_m - z_m.clip(*sorted((from_m[2], to_m[2]))))


def test_an_uploaded_mission(isarac, default_plan):
    prepare(0.2)
    save_plan(default_plan, "plan.json")
    status, output = isarac("upload", "plan.json", "--connection", CONNECTION)
    print(output)
    assert status == 0
    home_m, vehicles = fly_stored_mission()
    flown = [each.motion for each in vehicles]
    flown_m = np.array([each.position_m for each in flown]) - home_m
    apart_m = np.linalg.norm(default_plan.position_m[:, None] - flown_m, axis=2)
    first_s, last_s = (flown[apart_m[row].argmin()].time_s for row in (0, -1))
    print(f"within {apart_m.min(axis=1).max():.2f} m; slots 1 to 60 took {last_s - first_s:.1f} s")
    assert apart_m.min(axis=1).max() < 6  # it climbs at its full rate, whatever a leg's slope
    assert flown_m[-1] == pytest.approx([0, 0, 0], abs=2.5)


def test_a_campaign_of_two_sorties(tmp_path):
    prepare(0.2)
    arguments = *settings(TWO_SORTIES), "--all-sorties"
    with started(
        "fly", "--out", tmp_path, "--connection", CONNECTION, "--arm", *arguments, typed="\n\n"
    ) as process:
        status, output = finish(process)
    print(output)
    runs = sorted(tmp_path.glob("sortie_*"))
    assert (status, len(runs), output.count("Swap the battery")) == (0, 2, 1)
    assert flown_share(runs) >= 0.98
    looks = set()
    for run in runs:
        results = load_results(run)
        flown = results.flown.path
        off_deg = np.degrees(abs(wrap_rad(flown.yaw_rad - results.in_force().yaw_rad)))
        print(f"{run.name}: yaw within {off_deg[flown.imaging].max():.1f} degrees while imaging")
        looks |= set(flown.look[flown.imaging])
        assert off_deg[flown.imaging].max() < 5
    assert looks == {1, -1}


@pytest.mark.parametrize("sortie", [1, 2])
def test_an_uploaded_survey_has_the_yaw_of_each_leg(isarac, sortie):
    prepare(0.2)
    solved = plan(load_scenario(None, TWO_SORTIES | {"survey.sortie": sortie}))
    save_plan(solved, "plan.json")
    assert isarac("upload", "plan.json", "--connection", CONNECTION)[0] == 0
    home_m, vehicles = fly_stored_mission()
    flown_m = np.array([each.motion.position_m for each in vehicles]) - home_m
    imaging = solved.path.imaging
    apart_m = np.linalg.norm(solved.position_m[imaging, None] - flown_m, axis=2)
    yaw_rad = np.array([vehicles[row].yaw_rad for row in apart_m.argmin(axis=1)])
    wanted_rad = solved.path.heading_rad + np.pi * (solved.path.look < 0)
    off_deg = np.degrees(abs(wrap_rad(yaw_rad - wanted_rad[imaging])))
    print(f"within {apart_m.min(axis=1).max():.2f} m and {off_deg.max():.1f} degrees while imaging")
    assert set(solved.path.look[imaging]) == {1, -1}
    assert off_deg.max() < 8


@pytest.mark.skipif(not SECOND, reason="ISARAC_PX4_SECOND does not name a second instance")
def test_two_fly_together(tmp_path):
    fixes = []
    for url in (CONNECTION, SECOND):
        prepare(0.2, least_charge_percent=90, connection=url)
        fixes.append(talk(lambda it: until(it, lambda vehicle: vehicle.fix, "a fix"), url).fix)
    east_m, north_m = Origin(*fixes[0]).to_metres(fixes[1]).round(1).tolist()
    from_m, to_m = east_m / 2 - 220, east_m / 2 + 220  # one would fly a narrower area alone
    keys = {
        "site.origin": list(fixes[0]),
        "survey.area": [[from_m, 30], [to_m, 30], [to_m, 180], [from_m, 180]],
        "uav.max_altitude_m": 35,
        "radar.look_side": "either",
        "haps.energy_j": 20_000,
        "fleet.vehicles": [
            {"name": "west", "home_m": [0, 0], "connection": CONNECTION},
            {"name": "east", "home_m": [east_m, north_m], "connection": SECOND},
        ],
    }
    with started("fly", *settings(keys), "--out", tmp_path, "--arm") as process:
        status, output = finish(process)
    print(output)
    summary = summary_of(tmp_path)
    assert (status, set(summary["vehicles"])) == (0, {"west", "east"})
    assert summary["closest"]["distance_m"] >= 25
    assert flown_share([tmp_path / "west", tmp_path / "east"]) >= 0.98
