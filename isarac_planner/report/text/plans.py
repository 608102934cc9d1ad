"""A plan's figures as rows of a label and a text, for the terminal and the page alike."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np

from isarac_planner.model import radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.model.power_model import air_density_kgpm3
from isarac_planner.planning import Plan, SortieFigures
from isarac_planner.planning.failsafe_room import return_alt_m
from isarac_planner.report.text.cautions import shortened
from isarac_planner.route import failsafes, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs.flown import RadarLevels
from isarac_planner.schema.scenario import Scenario

_DATA_UNITS = (("GB", 1e9), ("MB", 1e6), ("kB", 1e3))
_FLAT = "assumed flat; give site.terrain to plan over the real ground"
_NOTABLE_SAVING = 5e-4


def rate_in_words(rate_bps: float) -> str:
    return f"{rate_bps / 1e6:.4g} Mbit/s"


def data_in_words(data_bits: float) -> str:
    """The data in the largest decimal unit of bytes that it fills."""
    size_bytes = data_bits / 8
    fitting = (each for each in _DATA_UNITS if size_bytes >= each[1])
    unit, unit_bytes = next(fitting, _DATA_UNITS[-1])
    return f"{size_bytes / unit_bytes:.4g} {unit}"


def aircraft_rows(plan: Plan) -> list[tuple[str, str]]:
    """A label and a text for each figure of the aircraft, its flight time and its charge."""
    assignment = plan.assignment
    rows = [("aircraft", _aircraft_in_words(assignment))]
    if assignment.aircraft.trust:
        rows.append(("air", _air_in_words(assignment)))
        rows.append(("power curve", _trust_in_words(assignment)))
    if sortie := plan.sortie:
        flight = f"{sortie.flight_min:.1f} min and {sortie.energy_j / 3600:.1f} Wh"
        rows.append(("planned flight", f"{flight}, from take-off to landing"))
        rows.append(("planned landing", _charge_in_words(assignment, sortie)))
    return rows


def _aircraft_in_words(assignment: Assignment) -> str:
    aircraft = assignment.aircraft
    file = assignment.scenario.uav.aircraft
    name = (file.name or "unnamed") if file else "the paper's, by uav.propulsion"
    if file and file.assumed:
        name += " (assumed, as uav.aircraft is not given)"
    if assignment.own_power_model:
        name = f"by the power model {type(assignment.own_power_model).__name__}"
    load = f" with {aircraft.payload_kg:g} kg of payload" if aircraft.payload_kg else ""
    return f"{name}: {aircraft.mass_kg:.4g} kg{load}, {aircraft.hover_w:.0f} W in hover"


def _air_in_words(assignment: Assignment) -> str:
    height_m = assignment.scenario.uav.site_height_m
    density = f"{air_density_kgpm3(height_m):.3f} kg/m³"
    if assignment.scenario.site.origin is None:
        return f"{density}; sea level is assumed, since site.origin is not set"
    return f"{density}, at {height_m:.0f} m above the sea"


def _trust_in_words(assignment: Assignment) -> str:
    trust = assignment.aircraft.trust
    assert trust
    basis = f"not calibrated, with an assumed error of {trust.error:.0%}"
    if trust.flights:
        flights = "1 flight" if trust.flights == 1 else f"{trust.flights} flights"
        basis = f"from {flights}, with an error of {trust.error:.1%}"
    return f"{basis}; sorties allow for {assignment.energy_factor - 1:.0%} more"


def _charge_in_words(assignment: Assignment, sortie: SortieFigures) -> str:
    if sortie.battery_j is None or sortie.landing_charge_percent is None:
        return "unknown; give uav.battery_j, or an aircraft with battery_wh"
    words = f"{sortie.landing_charge_percent:z.0f}% of {sortie.battery_j / 3600:.4g} Wh"
    file = assignment.scenario.uav.aircraft
    if assignment.aircraft.battery_j is None:
        words += " (assumed)"
    elif file and file.battery_j not in (None, sortie.battery_j):
        words += f" (uav.battery_j, in place of the aircraft's {file.battery_wh:g} Wh)"
    if sortie.least_landing_charge_percent is None or sortie.confidence is None:
        return f"{words}; the chance of that is unknown without uav.aircraft"
    least_percent = math.floor(sortie.least_landing_charge_percent)
    return f"{words}; {least_percent}% or more, with a chance of {100 * sortie.confidence:g}%"


def radar_rows(path: Path, power_w: Array) -> list[tuple[str, str]]:
    """A label and a text for each budget; none if no slot images."""
    levels = RadarLevels.of(path, power_w)
    if levels.is_dark:
        return []
    settings = path.assignment.scenario.radar
    point = f"a point of {settings.cross_section:g} m²"
    paper = (
        f"{point} has an SNR of {np.nanmedian(levels.paper_snr_db):.1f} dB by eq. (7), and "
        f"{np.nanmin(levels.paper_snr_db):.1f} dB at worst"
    )
    physical = (
        f"NESZ {np.nanmedian(levels.nesz_db):.1f} dB, and {np.nanmax(levels.nesz_db):.1f} dB at "
        f"worst; {point} has an SNR of {np.nanmedian(levels.physical_snr_db):.1f} dB; the direct "
        f"signal has {np.nanmin(levels.direct_snr_db):.1f} dB at worst"
    )
    if (gain_dbi := radar.receive_gain_dbi(settings)) < settings.receive_gain_dbi:
        physical += (
            f"; the beamwidths allow {gain_dbi:.1f} dBi, and not the "
            f"{settings.receive_gain_dbi:g} of radar.receive_gain_dbi"
        )
    limit = f"{settings.budget}, so C4 is {radar.limit_key(settings)}"
    return [
        ("radar budget", f"{limit}; these are medians at the beam's centre"),
        ("paper's budget", paper),
        ("physical budget", physical),
    ]


def window_rows(plan: Plan, after: datetime | None = None) -> list[tuple[str, str]]:
    """Return labels and words. A dated start adds the first window after a time, or after now."""
    if (window_s := plan.start_window_s) is None:
        return []
    earliest_s, latest_s = window_s
    if math.isinf(latest_s):
        return [("start window", "any time")]
    haps = plan.scenario.haps
    period_s = plan.assignment.world.transmitter.period_s
    moment = f"the platform is at {haps.start_angle_deg:g}°, which it is every {period_s:.0f} s"
    if haps.expected:
        moment = "the time that it was planned for"
    elif haps.track:
        moment = f"{haps.track.in_words(haps.start_on_track_s)} on the track"
    words = (
        f"the pass may begin from {abs(earliest_s):.0f} s before to {latest_s:.0f} s after {moment}"
    )
    if plan.sortie is None:  # its way out is over unknown ground
        return [("start window", words)]
    lead_s = legs.lead_s(Airways(plan.assignment), Track.of(plan))
    rows = [("start window", f"{words}; the pass begins about {lead_s:.0f} s after arming")]
    if haps.epoch_utc and period_s < math.inf:
        since_s = ((after or datetime.now(UTC)) - haps.epoch_utc).total_seconds()
        on_time_s = math.ceil((since_s + lead_s - earliest_s) / period_s) * period_s
        opens, closes = (haps.epoch_utc + timedelta(seconds=on_time_s + it) for it in window_s)
        rows.append(("next window", f"{opens:%Y-%m-%d %H:%M:%S} to {closes:%H:%M:%S} UTC"))
    return rows


def ground_rows(plan: Plan) -> list[tuple[str, str]]:
    """A label and a text for each figure of the ground that a plan was made over."""
    assignment = plan.assignment
    terrain = assignment.world.terrain
    if terrain is None or assignment.scenario.site.elevation_model is None:
        return [("ground", "level" if assignment.scenario.site.terrain else _FLAT)]
    model = ", ".join(assignment.scenario.site.elevation_model.source)
    height_m = plan.path.height_above_ground_m
    ground_m = plan.position_m[:, 2] - height_m
    climb_m = return_alt_m(plan)
    budget = assignment.height_budget
    error_m = budget.highest_z_m(plan.position_m) - ground_m
    return [
        ("ground", f"{model}, in cells of {terrain.cell_m:.3g} m"),
        ("under the pass", f"{ground_m.min():+z.0f} to {ground_m.max():+z.0f} m from site.origin"),
        (
            "above the ground",
            f"{height_m.min():.0f} to {height_m.max():.0f} m, with margins of "
            f"{budget.obstacle_m:g} m for trees and up to {error_m.max():.1f} m for the "
            "model's error",
        ),
        ("RTL_RETURN_ALT", f"{climb_m} m or more" if climb_m else "any will do"),
    ]


def failsafe_rows(plan: Plan) -> list[tuple[str, str]]:
    """What the vehicle's failsafes may do from a plan among zones or over terrain."""
    world = plan.assignment.world
    if plan.start.slot or not (world.has_zones or world.terrain):
        return []
    airways = Airways(plan.assignment)
    route = legs.whole_route(airways, Track.of(plan))
    from_m = failsafes.starts_m(route)
    words = "may Return"
    if failsafes.find_clear_return(airways, from_m) is None:
        words = "must Hold, since PX4's Return is not clear at any height"
    if obstacle := failsafes.coasting_obstacle(airways, route):
        words += (
            f". A real aircraft is refused in Offboard: it could coast on and {obstacle.words}. "
            "Lower uav.max_speed_mps, or give it more room"
        )
    return [("failsafes", words)]


def site_counts(scenario: Scenario) -> str:
    """How many zones, areas and users a scenario has, in words; "" if it has none."""
    area = scenario.survey.area
    counts = {
        "keep-in": len(scenario.site.keep_in),
        "keep-out": len(scenario.site.keep_out),
        "area": 1 + len(area.further_parts) if area else 0,
        "user": len(scenario.link.users),
    }
    words = [f"{count} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
    return ", ".join(words) if any(counts.values()) else ""


def look_rows(plan: Plan) -> list[tuple[str, str]]:
    """Which way the antenna looks, where the planner chose that."""
    if not plan.assignment.looks_either_way:
        return []
    left = (
        float((plan.path.look[plan.path.is_imaging] < 0).mean())
        if plan.path.is_imaging.any()
        else 0.0
    )
    if left in (0, 1):
        return [("look side", "left, flown tail first" if left else "right")]
    return [("look side", f"left, flown tail first, for {left:.0%} of the imaging; else right")]


def survey_rows(plan: Plan) -> list[tuple[str, str]]:
    """A label and a text for each of a survey's figures; none for a single pass."""
    if (survey := plan.survey) is None:
        return []
    covered = f"{survey.coverage:.1%} of the area"
    if survey.coverage < plan.scenario.survey.min_coverage:
        covered += f", and {survey.coverage_outside_keep_outs:.1%} of it outside the keep-outs"
    if plan.scenario.survey.imaged:
        covered += ", with what earlier flights imaged"
    own = []
    if survey.sorties > 1 or plan.scenario.survey.imaged:
        from isarac_planner.model import coverage  # a single pass does without Shapely

        ground = coverage.imaged_ground(plan.path, plan.power_w)
        share = coverage.coverage(plan.scenario, ground)
        own = [("this sortie's share", f"{share:.1%} of the area")]
        covered += f", by the {survey.sorties} sorties together" if survey.sorties > 1 else ""
    bearing = f"along {survey.bearing_deg:.0f}°"
    if survey.cells > 1:
        bearing = f"in {survey.cells} cells, of which the largest is {bearing}"
    saving = "no north-south or east-west lawnmower is feasible"
    if survey.saving is not None:
        saving = f"{survey.saving:z.1%} less than the best north-south or east-west lawnmower"
    if survey.saving is not None and survey.saving < _NOTABLE_SAVING:
        saving = "a north-south or east-west lawnmower does as well"
    if survey.is_cut_short:
        saving = "the deadline cut the search short, so a better survey may exist"
    member = []
    if plan.vehicle:
        from isarac_planner.report.text.fleets import member_rows  # as slow as Shapely

        member = member_rows(plan)
        saving = "that of the whole fleet" if survey.vehicles else "that of this vehicle"
    return [
        *member,
        ("sortie", f"{plan.assignment.sortie_number} of {survey.sorties}"),
        (
            "legs",
            f"{survey.legs} in all, {bearing}, at {survey.altitude_m:.0f} m"
            + (" above the ground on average" if plan.assignment.world.terrain else ""),
        ),
        *_choice_rows(plan),
        ("planned coverage", covered),
        *own,
        *(("left out", shortened(each)) for each in plan.scenario.site.notes if each.is_expected),
        (
            "survey energy",
            f"{survey.total_energy_j / 1000:.1f} kJ from take-off to landing; {saving}",
        ),
    ]


def _choice_rows(plan: Plan) -> list[tuple[str, str]]:
    """What the survey did for want of room."""
    rows = []
    velocity_mps = plan.assignment.first_velocity_mps
    if velocity_mps and velocity_mps != plan.scenario.uav.start_velocity_mps:
        bearing_deg = math.degrees(math.atan2(*velocity_mps[:2])) % 360
        rows.append(("first heading", f"{bearing_deg:.0f}°, chosen for its room"))
    if plan.assignment.turns_on_the_spot:
        rows.append(("turns", "on the spot"))
    return rows
