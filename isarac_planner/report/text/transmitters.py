"""The transmitter, and what a field trial needs to know, as rows of a label and a text."""

import math

import numpy as np

from isarac_planner.model.beam import peak_gain_dbi
from isarac_planner.model.receiver import GROUND_DB, ReceiverNeeds
from isarac_planner.model.transmitter_air import clearance_m
from isarac_planner.model.world import World
from isarac_planner.planning import Plan
from isarac_planner.report.text.plans import data_in_words
from isarac_planner.schema.scenario import Scenario

_MOUNTS = {"mast": "on a mast", "tether": "on a tethered balloon", "free": "hovering"}


def transmitter_in_words(scenario: Scenario) -> str:
    """Return what carries the transmitter, and where it is as the pass begins."""
    haps, world = scenario.haps.in_force, World.of(scenario)
    position_m = world.platform_m(np.zeros(()))
    height_m = float(world.height_above_ground_m(position_m))
    place = f"{height_m:,.0f} m above the ground at {world.ground.place_in_words(position_m)}"
    if haps.stays_put:
        is_assumed = haps.held_by == "tether" and not haps.mount
        assumed = " (assumed, as haps.mount is not given)" if is_assumed else ""
        return f"{_MOUNTS[haps.held_by]}{assumed}, {place}"
    if haps.expected:
        return f"as forecast from its reports; at first {place}"
    if haps.track:
        source = f"{'forecast from' if haps.forecast else 'on the track in'} {haps.track.source}"
        return f"{source}; at first {place}"
    words = f"on an orbit of {haps.orbit_radius_m:,.0f} m radius, at {haps.altitude_m:,.0f} m"
    if scenario.haps.chosen:
        center = world.ground.place_in_words(np.array(haps.orbit_center_m))
        words += f" and {abs(haps.speed_mps):.3g} m/s, about {center}"
    return words


def transmitter_rows(plan: Plan) -> list[tuple[str, str]]:
    """Return the rows on a transmitter that is more than the paper's orbit."""
    scenario, assignment = plan.scenario, plan.assignment
    haps, world = scenario.haps, assignment.world
    is_obstacle = bool(world.transmitter_keep_outs)
    rows = []
    error_m = assignment.transmitter_error_m
    if is_obstacle or error_m or haps.expected or haps.chosen or not haps.has_orbit:
        words = transmitter_in_words(scenario)
        words += f"; planned for an error of {error_m:,.0f} m in its place" if error_m else ""
        words += f"; the flight keeps {clearance_m(scenario):g} m from it" if is_obstacle else ""
        rows.append(("transmitter", words))
    if beam := world.transmitter.beam:
        aim = "straight down"
        if beam.aim_m is not None:
            aim = f"on {world.ground.place_in_words(beam.aim_m)}"
        words = f"{beam.width_deg:.3g}° wide, with {peak_gain_dbi(haps):.1f} dBi, held {aim}"
        rows.append(("transmitter's beam", words))
    return rows


def trial_rows(plan: Plan) -> list[tuple[str, str]]:
    """Return the rows on what the receiver must manage; none for a plan that cannot be flown."""
    needs = ReceiverNeeds.of(plan.path, plan.power_w) if plan.scenario.model == "flight" else None
    if needs is None or not math.isfinite(needs.over_noise_db):
        return []
    settings = plan.scenario.radar
    side = "over" if needs.direct_over_echo_db >= 0 else "under"
    return [
        (
            "direct signal",
            f"up to {abs(needs.direct_over_echo_db):.0f} dB {side} the echo of ground at "
            f"{GROUND_DB:g} dB; the receiver hears {needs.over_noise_db:.0f} dB over its noise, "
            f"which takes {needs.bits} bits",
        ),
        (
            "recording",
            f"{data_in_words(8 * needs.bytes_per_s * needs.recording_s)} in "
            f"{needs.recording_s:.0f} s, at {needs.bytes_per_s / 1e6:.0f} MB/s for two channels of "
            f"{settings.bandwidth_hz / 1e6:g} MS/s",
        ),
        (
            "navigation",
            f"focusing needs the antenna's track to {1000 * needs.navigation_m:.1f} mm within each "
            f"{settings.cpi_s:g} s, apart from an offset and a steady drift",
        ),
    ]
