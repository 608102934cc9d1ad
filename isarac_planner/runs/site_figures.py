"""A survey's and its users' figures in words, for the terminal and the page alike."""

from isarac_planner.model import link
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan


def survey_rows(plan: Plan) -> list[tuple[str, str]]:
    if (survey := plan.survey) is None:
        return []
    covered = f"{survey.coverage:.1%} of the area"
    if survey.coverage < plan.scenario.survey.min_coverage:
        covered += f", and {survey.coverage_outside_keep_outs:.1%} of it outside the keep-outs"
    saving = "no north-south or east-west lawnmower is feasible"
    if survey.saving is not None:
        saving = f"{survey.saving:z.1%} less than the best north-south or east-west lawnmower"
    return [
        ("sortie", f"{plan.scenario.survey.sortie} of {survey.sorties}"),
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
    scenario = path.scenario
    if not scenario.link.users:
        return []
    mean_bps = link.user_rates_bps(scenario, path.user_range_m, power_w).mean(axis=0)
    return [
        {
            "name": link.user_name(scenario, index),
            "share": float(share),
            "mean_rate_bps": float(rate_bps),
            "min_rate_bps": user.min_rate_bps,
        }
        for index, (user, share, rate_bps) in enumerate(
            zip(scenario.link.users, link.shares(scenario), mean_bps, strict=True)
        )
    ]


def plan_warnings(plan: Plan) -> list[str]:
    if not plan.scenario.has_zones:
        return []
    from isarac_planner.route.airways import Airways  # Shapely is slow to import

    return Airways(plan.scenario).return_warnings(plan.time_s, plan.position_m)
