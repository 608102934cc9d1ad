"""What a plan's part in a fleet is, in words, for the terminal and the pages."""

from collections.abc import Sequence

from isarac_planner.planning import Plan
from isarac_planner.planning.failsafe_room import own_return_alt_m


def member_rows(plan: Plan) -> list[tuple[str, str]]:
    """A label and a text for each figure of a plan's vehicle; none outside a fleet."""
    if (space := plan.assignment.world.own_space) is None:
        return []
    east_m, north_m = space.home_m
    play_m = space.keys.home_radius_m - plan.scenario.margins.position_m
    home = f"{east_m:zg} m east and {north_m:zg} m north, to within {play_m:.1f} m"
    rows = [
        ("vehicle", f"{plan.vehicle}, from {home}"),
        ("start", f"its pass begins at {plan.start_s:g} s of the campaign"),
    ]
    if space.keys.top_z_m is not None:
        rows.append(("RTL_RETURN_ALT", return_height_in_words(plan)))
    return rows


def return_height_in_words(plan: Plan) -> str:
    space = plan.assignment.world.space
    if space is None or (height_m := own_return_alt_m(plan)) is None:
        return "any"
    return f"{height_m:g} m" + (" or less" if space.floor_z_m is None else " exactly")


def fleet_rows(plans: Sequence[Plan]) -> list[tuple[str, str]]:
    """A label and a text for each figure of a whole fleet's campaign."""
    first = plans[0]
    survey = first.survey
    assert survey and survey.duration_s is not None
    fleet = first.scenario.fleet
    rows = [
        ("aircraft", f"{survey.vehicles} of {len(fleet.vehicles)} fly, in {len(plans)} sorties"),
        ("last landing", f"{survey.duration_s / 60:.1f} min after the first take-off"),
        ("planned coverage", f"{survey.coverage:.1%} of the area"),
    ]
    if (apart_m := survey.least_separation_m) is not None:
        words = (
            f"{apart_m:.1f} m between their spaces; fleet.separation_m is {fleet.separation_m:g}"
        )
        rows.append(("separation", words))
    return rows


def fleet_warnings(plans: Sequence[Plan]) -> list[str]:
    """Which vehicles stay on the ground and why, and what the homes cost the fleet."""
    assert plans[0].survey
    unfit = plans[0].survey.unfit_vehicles or {}
    warnings = [f"{name} stays on the ground. For it, there is {it}" for name, it in unfit.items()]
    explained = {*unfit, *(plan.vehicle for plan in plans)}
    vehicles = plans[0].scenario.fleet.vehicles
    idle = [each.name for each in vehicles if each.name not in explained]
    if idle:
        warnings.append(
            f"These stay on the ground, since no way was found to end sooner with them: "
            f"{', '.join(idle)}. Each aircraft needs a band of the area that is about three times "
            "as wide as it flies high, best with its home in line with that band."
        )
    heights = {f"{it.vehicle} {return_height_in_words(it)}": None for it in plans}
    if any(own_return_alt_m(each) for each in plans):
        warnings.append(
            "Some aircraft pass over others, so each needs its own RTL_RETURN_ALT: "
            f"{', '.join(heights)}. Homes that are spread along the area's edge may spare that."
        )
    return warnings
