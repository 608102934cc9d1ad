"""The peer: IPOPT through CasADi on the exact joint problem of the `flight` model, without margins.

Speed and heading are variables, every term is scaled to near 1, and it starts from the planner's
own guesses.
"""

import math

import casadi as ca
import numpy as np

from isarac_planner.model import geometry, link, power_model, radar
from isarac_planner.model.assignment import Start
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate
from isarac_planner.planning.power import allocate_power_w
from isarac_planner.planning.sca.linearisation import Scales

# Of the barrier settings tried, this took the fewest iterations over both directions.
_OPTIONS = {
    "mu_init": 0.01,
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "max_iter": 1000,
    "bound_relax_factor": 0,
}


class Peer:
    """Building it is one cost, and each `solve` another."""

    def __init__(self, guess: Path) -> None:
        self._scenario, self._start = scenario, start = guess.scenario, guess.start
        uav, haps, dynamics = scenario.uav, scenario.haps, scenario.uav.dynamics
        count, slot_s, scales = len(guess), guess.slot_s, Scales.of(guess)
        # x, y, z, ground speed, heading, climb rate, its positive part, power
        self._units = np.array([100, 100, 100, 10, 1, 1, 1, scales.power_w])
        unknowns = ca.SX.sym("x", count, 8)
        x, y, z, speed, heading, climb, up, power = ca.horzsplit(unknowns @ ca.diag(self._units))
        position = ca.horzcat(x, y, z)
        velocity = ca.horzcat(speed * ca.cos(heading), speed * ca.sin(heading), climb)
        before = _previous(velocity, start.velocity_mps)
        accel = (velocity - before) / slot_s
        jerk = (accel - _previous(accel, start.acceleration_mps2)) / slot_s
        slip = position - _previous(position, start.position_m) - slot_s * (before + velocity) / 2
        turn = heading - _previous(heading, np.array([_heading_rad(start)]))

        nadir_m, reach = (
            guess.assignment.world.transmitter.nadir_m(guess.time_s),
            geometry.beam_reach(scenario.radar),
        )
        range_m2 = (x + reach * z * ca.sin(heading) - nadir_m[:, 0]) ** 2
        range_m2 += (y - reach * z * ca.cos(heading) - nadir_m[:, 1]) ** 2
        spread = 1 + range_m2 / haps.altitude_m**2
        snr = power * float(link.link_snr_per_w(scenario, np.array(haps.altitude_m))) / spread
        slant = z / math.cos(math.radians(scenario.radar.look_angle_deg))
        snr_per_w = radar.paper_snr_at_unit_ranges_per_w(scenario) / (haps.altitude_m * slant) ** 2
        floor_w = 10 ** (scenario.radar.min_snr_db / 10) / snr_per_w * spread  # eq. (17)
        least_mps = (
            radar.azimuth_factor_mps(scenario.radar) / scenario.radar.azimuth_resolution_m * z
        )

        rotor, speed2 = uav.propulsion, speed**2 + climb**2
        half = speed2 / (2 * rotor.hover_induced_velocity_mps**2)
        flight_w = (
            rotor.blade_profile_power_w * (1 + 3 * speed2 / rotor.tip_speed_mps**2)
            + power_model.parasite_kgpm(rotor) * speed2**1.5
            + rotor.induced_power_w / ca.sqrt(ca.sqrt(1 + half**2) + half)
            + dynamics.mass_kg * power_model.GRAVITY_MPS2 * up
        )
        rows = [
            (ca.vec(slip) / 10, 0, 0),
            (ca.sum2(accel[:, :2] ** 2) / dynamics.max_horizontal_accel_mps2**2, -math.inf, 1),
            (accel[:, 2] / dynamics.max_vertical_accel_mps2, -1, 1),
            (ca.sum2(jerk**2) / dynamics.max_jerk_mps3**2, -math.inf, 1),
            (turn / (math.radians(dynamics.max_turn_rate_dps) * slot_s), -1, 1),
            (speed2 / uav.max_speed_mps**2, -math.inf, 1),
            (up - climb, 0, math.inf),
            (ca.sum1(flight_w) * slot_s / start.uav_energy_j, -math.inf, 1),
            ((power - floor_w) / scales.power_w, 0, math.inf),
            ((speed - least_mps) / 10, 0, math.inf),
            (ca.sum1(power) * slot_s / start.haps_energy_j, -math.inf, 1),
        ]
        if radius_m := radar.nadir_disc_radius_m(scenario):
            rows.append(((range_m2 - radius_m**2) / (2 * radius_m * 100), 0, math.inf))
        least = [-math.inf, -math.inf, uav.min_altitude_m, dynamics.min_ground_speed_mps]
        least += [-math.inf, -dynamics.max_descent_mps, 0, 0]
        most = [math.inf, math.inf, uav.max_altitude_m, math.inf]
        most += [math.inf, dynamics.max_climb_mps, dynamics.max_climb_mps + 1, haps.max_power_w]
        self._bounds = {
            "lbx": np.repeat(least / self._units, count),
            "ubx": np.repeat(most / self._units, count),
            "lbg": np.concatenate([np.full(row.numel(), low) for row, low, _ in rows]),
            "ubg": np.concatenate([np.full(row.numel(), high) for row, _, high in rows]),
        }
        problem = {
            "x": ca.vec(unknowns),
            "f": -ca.sum1(ca.log1p(snr)) / scales.rate,
            "g": ca.vertcat(*(row for row, _, _ in rows)),
        }
        self._solver = ca.nlpsol("peer", "ipopt", problem, {"print_time": False, "ipopt": _OPTIONS})
        self.iterations = 0

    def solve(self, guess: Path) -> Path:
        power_w = allocate_power_w(
            guess, self._scenario.haps.max_power_w, self._start.haps_energy_j
        )
        heading_rad, climb_mps = (
            _heading_rad(self._start) + np.cumsum(guess.turn_rad),
            guess.velocity_mps[:, 2],
        )
        columns = [*guess.position_m.T, guess.ground_speed_mps, heading_rad, climb_mps]
        first = np.array([*columns, np.maximum(climb_mps, 0), power_w]) / self._units[:, None]
        found = self._solver(x0=first.ravel(), **self._bounds)["x"].full().reshape(8, -1)
        self.iterations = self._solver.stats()["iter_count"]
        speed_mps, heading_rad, climb_mps = (found * self._units[:, None])[3:6]
        level_mps = speed_mps[:, None] * geometry.direction(heading_rad)
        return Path.integrate(guess.assignment, np.column_stack([level_mps, climb_mps]))


def best_sum_rate_bps(guesses: list[Path]) -> float | None:
    """The best of a solve from each guess, among those that hold every limit to 1e-4."""
    peer = Peer(guesses[0])
    found = [Candidate.judge(peer.solve(guess), in_flight=False) for guess in guesses]
    sound = [each for each in found if all(limit.room > -1e-4 for limit in each.limits)]
    return max((each.sum_rate_bps for each in sound), default=None)


def _previous(rows: ca.SX, first: np.ndarray) -> ca.SX:
    return ca.vertcat(ca.DM(first).T, rows)[:-1, :]


def _heading_rad(start: Start) -> float:
    return float(geometry.course_rad(start.velocity_mps))
