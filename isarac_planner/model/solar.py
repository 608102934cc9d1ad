"""The energy that a solar platform can spare for its transmitter, and still last the night.

The day of the job is taken to repeat. Let c(t) be the running sum of what goes into the battery,
less what comes out, as if it never filled. The true battery then lacks max(c up to t) - c(t), and
the most that can be drawn at t is its usable size - max(c up to t) + min(c from t on). No more is
drawn than a day's surplus, so that the battery is full again before the night after.
"""

import datetime
import functools
import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.schema.aircraft import J_PER_WH
from isarac_planner.schema.scenario import LONGEST_CAMPAIGN_S, LONGEST_SORTIE_S, Scenario

_SOLAR_CONSTANT_WPM2 = 1361.0  # at one astronomical unit
_ZENITH_TRANSMITTANCE = 0.7  # of clear air, down to the sea
_SCALE_HEIGHT_M = 7000.0  # over which the air above falls by e
_STEP_S = 120
_STEPS = 86_400 // _STEP_S
_NOTHING_J = 1e-9  # the least `haps.energy_j`


@dataclass(frozen=True)
class SolarDay:
    """A platform's day without its transmitter. Energies are electrical."""

    harvest_j: float
    surplus_j: float  # of the day, after the platform's own load and the battery's losses
    night_j: float  # that the battery must bridge
    usable_j: float  # of the battery, above its reserve
    spare_j: float  # at the worst time at which the job may transmit

    @classmethod
    def of(cls, scenario: Scenario) -> "SolarDay":
        """Return the day of a scenario that has `haps.solar`."""
        solar, origin = scenario.haps.solar, scenario.site.origin
        assert solar and origin
        start = solar.date or scenario.haps.start_utc
        assert start
        job_s = _job_s(scenario)
        if not isinstance(start, datetime.datetime):  # any hour, from midnight by the sun
            midnight = datetime.datetime.combine(start, datetime.time(), datetime.UTC)
            start, job_s = midnight - datetime.timedelta(hours=origin[1] / 15), math.inf
        height_m = origin[2] + Transmitter.of(scenario).z_m
        sunlight_wpm2 = level_sunlight_wpm2(*origin[:2], height_m, start)
        panels_w = solar.panel_area_m2 * solar.panel_efficiency * sunlight_wpm2
        net_j = (panels_w - solar.own_load_w) * _STEP_S
        net_j = np.minimum(net_j, solar.charge_efficiency * net_j)
        # The job's day has one before it for the battery to settle, and two after for its nights.
        stored_j = np.cumsum(np.r_[0.0, np.tile(net_j, 4)])
        fullest_j = np.maximum.accumulate(stored_j)
        lowest_j = np.minimum.accumulate(stored_j[::-1])[::-1]
        job = slice(_STEPS, _STEPS + math.ceil(min(job_s / _STEP_S, _STEPS)) + 1)
        usable_j = solar.battery_wh * J_PER_WH * (1 - solar.reserve_fraction)
        night_j = float((fullest_j - stored_j)[: 2 * _STEPS].max())
        spare_j = min(usable_j - float((fullest_j - lowest_j)[job].max()), float(net_j.sum()))
        spare_j = max(spare_j, 0.0) if night_j <= usable_j else 0.0
        return cls(float(panels_w.sum()) * _STEP_S, float(net_j.sum()), night_j, usable_j, spare_j)


def sortie_energy_j(scenario: Scenario) -> float:
    """Return what each sortie of a scenario with `haps.solar` may transmit; it may be negative."""
    solar = scenario.haps.solar
    assert solar
    spare_j = SolarDay.of(scenario).spare_j * solar.amplifier_efficiency
    return (spare_j - solar.spent_j) / solar.sorties


def with_solar_energy(scenario: Scenario) -> Scenario:
    """Return the scenario with `haps.energy_j` as `haps.solar` sets it, if that is given."""
    if scenario.haps.solar is None:
        return scenario
    return scenario.with_haps_energy(max(float(f"{sortie_energy_j(scenario):.6g}"), _NOTHING_J))


@functools.lru_cache(maxsize=16)
def level_sunlight_wpm2(
    latitude_deg: float, longitude_deg: float, height_m: float, start: datetime.datetime
) -> Array:
    """Return the direct sunlight on a level panel, in the middle of each step of a day."""
    from astral import Observer, julian, sun  # only a solar platform needs it

    place = Observer(latitude_deg, longitude_deg)
    times = (start + datetime.timedelta(seconds=(at + 0.5) * _STEP_S) for at in range(_STEPS))
    elevation_deg = [sun.elevation(place, time, with_refraction=False) for time in times]
    sine = np.maximum(np.sin(np.radians(elevation_deg)), 0.0)
    distance_au = sun.sun_rad_vector(julian.julianday_to_juliancentury(julian.julianday(start)))
    air_mass = math.exp(-max(height_m, 0.0) / _SCALE_HEIGHT_M) / np.maximum(sine, 1e-3)
    return _SOLAR_CONSTANT_WPM2 / distance_au**2 * sine * _ZENITH_TRANSMITTANCE**air_mass


def _job_s(scenario: Scenario) -> float:
    """Return how long after its start the job may still transmit."""
    assert scenario.haps.solar
    if scenario.fleet.vehicles:
        return LONGEST_CAMPAIGN_S
    last_s = LONGEST_SORTIE_S if scenario.is_survey else scenario.mission.duration_s
    return LONGEST_SORTIE_S * (scenario.haps.solar.sorties - 1) + last_s
