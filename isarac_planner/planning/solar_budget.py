"""This module shares a solar platform's spare energy among a job's sorties, or refuses the job."""

from dataclasses import replace

from isarac_planner.errors import Infeasible, rounded_up
from isarac_planner.model.constraints.energy import PLATFORM_ENERGY, USER_RATES
from isarac_planner.model.solar import SolarDay, sortie_energy_j, with_solar_energy
from isarac_planner.planning.campaign import Campaign, PlanJob
from isarac_planner.schema.aircraft import J_PER_WH
from isarac_planner.schema.scenario import Scenario

_KEY = "haps.solar"
_CURE = "give it more panels or battery, a smaller own load, or a longer day"


def planned_on_sunlight(scenario: Scenario, plan_job: PlanJob) -> Campaign:
    """Return the campaign of `plan_job`, whose sorties together leave enough for the night.

    Raises PlanningError.
    """
    if (solar := scenario.haps.solar) is None:
        return plan_job(scenario)
    if sortie_energy_j(scenario) <= 0:
        raise _nothing_to_spare(SolarDay.of(scenario), solar.spent_j)
    try:
        campaign = plan_job(scenario)
    except Infeasible as refusal:
        if refusal.limit not in (PLATFORM_ENERGY.name, USER_RATES.name):
            raise
        advice = f"{refusal.advice} Here {_KEY} sets haps.energy_j, so {_CURE}."
        raise replace(refusal, advice=advice, other_keys=(_KEY,), remedy={}) from None
    if scenario.fleet.vehicles or len(campaign.plans) <= solar.sorties:
        return campaign
    shared = with_solar_energy(scenario.with_solar_sorties(len(campaign.plans)))
    return planned_on_sunlight(shared, plan_job)


def _nothing_to_spare(day: SolarDay, spent_j: float) -> Infeasible:
    if day.surplus_j <= 0:
        quantity = "the platform's own load for a day"
        needed_j, allowed_j = day.harvest_j - day.surplus_j, day.harvest_j
        advice = "Its panels give less than that. Raise haps.solar.panel_area_m2, lower "
        advice += "haps.solar.own_load_w, or fly on a longer day."
    elif day.night_j >= day.usable_j:
        quantity = "the platform's own load for the night"
        needed_j, allowed_j = day.night_j, day.usable_j
        advice = f"Raise haps.solar.battery_wh over {rounded_up(needed_j / allowed_j)} times"
        advice += ", lower haps.solar.own_load_w, or fly on a longer day."
    else:
        advice = f"Earlier sorties have sent all that the platform can spare, {spent_j:,.0f} J. "
        advice += "Set haps.solar.date to the next day."
        quantity, needed_j, allowed_j = "the day's spare energy", day.spare_j, day.spare_j
    figures_wh = needed_j / J_PER_WH, allowed_j / J_PER_WH
    return Infeasible(PLATFORM_ENERGY.name, None, *figures_wh, quantity, "Wh", _KEY, advice)
