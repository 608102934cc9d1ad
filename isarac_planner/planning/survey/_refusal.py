"""Why no survey was found."""

import math

from isarac_planner.errors import Infeasible, ZoneError
from isarac_planner.planning.acceptance import Candidate
from isarac_planner.planning.diagnosis import explain, rounded_down, rounded_up
from isarac_planner.planning.survey._tour import DEFAULT_BATTERY_J, Tour
from isarac_planner.scenario import Scenario

_ROOM = 1.03  # the closest leg needs this much less than the others will


def explain_survey(scenario: Scenario, failed: list[Tour], rejected: list[Candidate]) -> Infeasible:
    """Name the limit that stopped the tours that got furthest."""
    if rejected:
        return explain(rejected[0], in_flight=False)
    haps, radar = scenario.haps, scenario.radar

    def least(name: str) -> float:
        return min((tour.shortfalls.get(name, math.inf) for tour in failed), default=math.inf)

    def refusal(
        name: str, quantity: str, unit: str, key: str, allowed: float, other: str
    ) -> Infeasible:
        needed = allowed * least(name)
        advice = f"Raise {key} to {rounded_up(_ROOM * needed)} or more, or {other}."
        return Infeasible(name, None, needed, allowed, quantity, unit, key, advice)

    narrow = "narrow radar.elevation_beamwidth_deg"
    if least("C9") < math.inf:
        return refusal(
            "C9",
            "platform energy for radar SNR",
            "J",
            "haps.energy_j",
            haps.energy_j,
            "lower radar.min_snr_db",
        )
    if least("C3") < math.inf:
        battery_j = scenario.uav.battery_j or DEFAULT_BATTERY_J
        return refusal(
            "C3",
            "battery for one leg and the way home",
            "J",
            "uav.battery_j",
            battery_j,
            "start nearer",
        )
    # A limit that some tour never met is not in the way of all.
    image = [name for name in ("C4", "C5", "C6") if least(name) < math.inf]
    if image and not any(tour.shortfalls.keys() == {"airspace"} for tour in failed):
        match max(image, key=lambda name: sum(name in tour.shortfalls for tour in failed[-20:])):
            case "C4":
                snr_db = radar.min_snr_db - 10 * math.log10(_ROOM * least("C4"))
                lower = f"lower radar.min_snr_db to {rounded_down(snr_db)}"
                return refusal(
                    "C4", "power across the swath", "W", "haps.max_power_w", haps.max_power_w, lower
                )
            case "C5":
                return refusal(
                    "C5",
                    "range resolution across the swath",
                    "m",
                    "radar.range_resolution_m",
                    radar.range_resolution_m,
                    narrow,
                )
        return refusal(
            "C6",
            "azimuth resolution across the swath",
            "m",
            "radar.azimuth_resolution_m",
            radar.azimuth_resolution_m,
            narrow,
        )
    advice = (
        f"no survey images {scenario.survey.min_coverage:.1%} of the area. A leg flies beside its "
        "strip and needs room to turn, and the swath must be wider than twice margins.position_m. "
        "Shrink survey.area, widen the airspace or the beam, or lower survey.min_coverage."
    )
    return ZoneError.of(advice, "coverage", "survey.min_coverage")
