"""A survey's and its users' figures in words, for the terminal and the page alike."""

from isarac_planner.model import link
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan


def survey_rows(plan: Plan) -> list[tuple[str, str]]:
    """A label and a text for each of a survey's figures; none for a single pass."""
    if (survey := plan.survey) is None:
        return []
    covered = f"{survey.coverage:.1%} of the area"
    if survey.coverage < plan.user_scenario.survey.min_coverage:
        covered += f", and {survey.coverage_outside_keep_outs:.1%} of it outside the keep-outs"
    saving = "no north-south or east-west lawnmower is feasible"
    if survey.saving is not None:
        saving = f"{survey.saving:z.1%} less than the best north-south or east-west lawnmower"
    return [
        ("sortie", f"{plan.assignment.sortie_number} of {survey.sorties}"),
        (
            "legs",
            f"{survey.legs} in all, along {survey.bearing_deg:.0f}°, at {survey.altitude_m:.0f} m",
        ),
        ("planned coverage", covered),
        (
            "survey energy",
            f"{survey.total_energy_j / 1000:.1f} kJ from take-off to landing; {saving}",
        ),
    ]


def user_rows(path: Path, power_w: Array) -> list[dict[str, str | float]]:
    """Each fixed user's name, share, mean rate and least rate."""
    assignment = path.assignment
    mean_bps = path.user_rates_bps(power_w).mean(axis=0)
    return [
        {
            "name": link.user_name(assignment.scenario, index),
            "share": float(assignment.user_weights[index]),
            "mean_rate_bps": float(mean_bps[index]),
            "min_rate_bps": user.min_rate_bps,
        }
        for index, user in enumerate(assignment.world.users)
    ]


def plan_warnings(plan: Plan) -> list[str]:
    """What a plan's limits do not show: extensions left unchecked, and a blocked Return."""
    warnings = []
    if plan.unloaded:
        warnings.append(
            f"This plan was made with {plan.unloaded}, whose code is not in its file. Its limits "
            "and energies are shown without that."
        )
    if plan.assignment.world.has_zones:
        from isarac_planner.route.airways import Airways  # Shapely is slow to import

        warnings += Airways(plan.scenario).return_warnings(plan.time_s, plan.position_m)
    return warnings
