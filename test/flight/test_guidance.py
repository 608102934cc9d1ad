import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isarac_planner.flight.control.guidance import Guidance
from isarac_planner.model.assignment import Assignment
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Motion, Setpoint, Track
from isarac_planner.scenario import Scenario

AIRWAYS = Airways(Assignment.of(Scenario()))
states = st.builds(
    lambda x, y, z, speed, course, climb: Setpoint(
        np.array([x, y, z]),
        np.array([speed * math.cos(course), speed * math.sin(course), climb]),
        np.zeros(3),
        course,
        0.0,
    ),
    *(
        st.floats(*span)
        for span in [(-500, 500), (-500, 500), (20, 120), (3, 10), (-3.14, 3.14), (-1.2, 2.5)]
    ),
)


def assert_flyable(track):
    step_s = np.diff(track.time_s)
    acceleration = np.diff(track.velocity_mps, axis=0) / step_s[:, None]
    assert track.is_sound
    assert np.linalg.norm(track.velocity_mps, axis=1).max() <= 11
    assert (
        -1.2 - 1e-6
        <= track.velocity_mps[:, 2].min()
        <= track.velocity_mps[:, 2].max()
        <= 2.5 + 1e-6
    )
    assert np.linalg.norm(acceleration[:, :2], axis=1).max() <= 2.5
    assert np.abs(acceleration[:, 2]).max() <= 1.5 + 1e-6
    assert np.degrees(np.abs(np.diff(track.yaw_rad)) / step_s).max() <= 25 + 1e-3


@given(states, st.floats(-3.14, 3.14))
def test_the_run_in_ends_on_the_start_state(entry, yaw_rad):
    track = legs.run_in(
        AIRWAYS, Motion(7.0, np.array([0.3, -0.2, 2.0]), np.zeros(3)), yaw_rad, entry
    )
    assert_flyable(track)
    assert track.position_m[-1] == pytest.approx(entry.position_m, abs=1e-3)
    assert track.velocity_mps[-1] == pytest.approx(entry.velocity_mps, abs=1e-5)
    assert math.remainder(track.yaw_rad[-1] - entry.yaw_rad, math.tau) == pytest.approx(0, abs=1e-5)
    low = track.position_m[:, 2] < 15
    assert track.position_m[low, :2] - [0.3, -0.2] == pytest.approx(
        0
    )  # it climbs before it travels


@given(states)
def test_the_way_home_ends_at_rest_above_the_take_off_point(state):
    track = legs.way_home(AIRWAYS, 50.0, state)
    assert_flyable(track)
    assert np.r_[track.position_m[-1], track.velocity_mps[-1]] == pytest.approx(
        [0, 0, 30, 0, 0, 0], abs=1e-3
    )


def straight(start_s, position_m, velocity_mps, yaws_deg):
    ends_m = np.array([position_m, np.add(position_m, np.multiply(velocity_mps, 20))])
    return Track(
        np.array([start_s, start_s + 20]),
        ends_m,
        np.array([velocity_mps] * 2),
        np.radians(yaws_deg),
    )


def test_a_new_track_takes_over_without_a_jump():
    guidance = Guidance(straight(0, [0, 0, 30], [10, 0, 0], [170, 170]))
    guidance.queue(new := straight(5, [50, 8, 31], [8, -3, 0], [-170, -170]))
    setpoints = [guidance.setpoint(time_s) for time_s in np.arange(4, 15, 0.01)]
    position, velocity, acceleration, yaw = (
        np.array([getattr(each, name) for each in setpoints])
        for name in ("position_m", "velocity_mps", "acceleration_mps2", "yaw_rad")
    )
    assert np.diff(position, axis=0) / 0.01 == pytest.approx(velocity[1:], abs=0.05)
    assert np.abs(np.diff(velocity, axis=0)).max() <= 0.01 * 5
    assert np.linalg.norm(acceleration, axis=1).max() <= 5
    assert np.degrees(np.abs(yaw)).min() > 165  # through 180, the short way
    assert position[-1] == pytest.approx(new.sample(14.99).position_m, abs=0.05)


def test_a_track_whose_positions_and_velocities_disagree_is_unsound():
    track = straight(0, [0, 0, 30], [10, 0, 0], [0, 0])
    assert track.is_sound
    track.position_m[1, 1] += 5
    assert not track.is_sound
