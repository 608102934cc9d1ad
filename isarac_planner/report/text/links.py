"""The data link, what the planner chose for it, and a plan's risk, as labelled rows."""

import itertools
import math

import numpy as np

from isarac_planner.model.solar import SolarDay
from isarac_planner.planning import Plan
from isarac_planner.report.text.plans import rate_in_words
from isarac_planner.schema.scenario import Scenario

_FREEDOMS = {
    "width": "the beam's width",
    "aim": "its aim",
    "radius": "the orbit's radius",
    "center": "the orbit's centre",
}
_J_PER_KWH = 3.6e6


def link_rows(plan: Plan) -> list[tuple[str, str]]:
    """Return the rows on the link, the platform's design and budget, and the stated errors."""
    scenario = plan.scenario
    rows = [("link", _link_in_words(plan)), *_design_rows(scenario)]
    if solar := scenario.haps.solar:
        day = SolarDay.of(scenario)
        words = (
            f"{day.harvest_j / _J_PER_KWH:.3g} kWh on {scenario.haps.day}; the night takes "
            f"{day.night_j / _J_PER_KWH:.3g} of the {day.usable_j / _J_PER_KWH:.3g} kWh above the "
            f"reserve, and {day.spare_j / _J_PER_KWH:.3g} kWh is spare"
        )
        rows.append(("sunlight", words + f" for {solar.sorties} sorties" * (solar.sorties > 1)))
    if scenario.errors.are_stated and not plan.start.slot:
        margins = plan.assignment.margins
        airspeed_mps = margins.speed_mps + margins.slowdown_mps
        words = (
            f"every limit holds in {math.floor(1000 * (1 - plan.risk.chance)) / 1000:.1%} of "
            f"draws, where {scenario.errors.confidence:.1%} is asked; the margins are "
            f"{margins.position_m:.1f} m, {airspeed_mps:.1f} m/s of airspeed and "
            f"{margins.energy_fraction:.0%} of the energy"
        )
        rows.append(("errors", words))
    return rows


def _link_in_words(plan: Plan) -> str:
    link = plan.scenario.link
    words = "the paper's gain and noise" if link.is_papers else "free space and thermal noise"
    words += f" in {link.bandwidth_hz / 1e6:g} MHz"
    if link.environment != "open":
        words += f", {link.environment.replace('_', ' ')}"
    if link.environment != "open" or link.rician_k_db is not None:
        words += f", at an outage of {100 * link.outage_probability:g}%"
    snr = (plan.path.user_snr_per_w * plan.power_w[:, None]).mean(axis=0)
    least_db, most_db = 10 * np.log10(np.maximum([snr.min(), snr.max()], 1e-30))
    span = f"{least_db:z.0f}" + f" to {most_db:z.0f}" * (round(most_db) > round(least_db))
    return f"{words}; a mean SNR of {span} dB"


def _design_rows(scenario: Scenario) -> list[tuple[str, str]]:
    """Return the estimate for the platform as written, and what each freedom adds to it."""
    haps = scenario.haps
    if not (haps.chosen and haps.chosen.estimates_bps):
        return []
    whose = "the worst user" if haps.serves_the_worst else "all users"
    (_, written_bps), *_, (_, chosen_bps) = estimates = haps.chosen.estimates_bps
    written = "cannot light the ground and serve the users"
    if written_bps is not None:
        written = f"about {rate_in_words(written_bps)} for {whose}"
    if haps.beamwidth_deg is None and haps.chosen.beamwidth_deg:
        written += ", with its full gain in every direction, which no antenna has"
    gains = []
    for (_, before_bps), (name, after_bps) in itertools.pairwise(estimates):
        if after_bps is None:
            gains.append(f"{_FREEDOMS[name]} is not enough")
        elif before_bps:
            gains.append(f"{_FREEDOMS[name]} {after_bps / before_bps - 1:+z.1%}")
        else:
            gains.append(f"{_FREEDOMS[name]} gives {rate_in_words(after_bps)}")
    words = ", then ".join(gains)
    if written_bps and chosen_bps and len(gains) > 1:
        words += f"; {chosen_bps / written_bps - 1:+z.1%} in all"
    return [("platform as written", written), ("each freedom gains", words)]
