"""Hands the ground of a vehicle that has dropped out to those that still fly."""

from isarac_planner.flight._traffic import Grant
from isarac_planner.flight.fleet._roster import Entry
from isarac_planner.flight.outcome import Phase
from isarac_planner.model import swath
from isarac_planner.planning.fleet import _widening
from isarac_planner.planning.fleet._member import worth_imaging
from isarac_planner.scenario import Scenario
from isarac_planner.scenario._area_files import area_keys

_SETTLED_S = 10.0  # of hover, after which a pilot is taken to stay there, or to fly home
_LAST_CHANCE_S = 70.0  # of a helper's pass; its planner needs some of that
_PILOTS_ROOM_M = 15.0  # about a vehicle that is still in the air, on top of the separation


def helpers_for(
    dropped: Entry, roster: list[Entry], now_s: float, wall_s: float
) -> list[Entry] | None:
    """Those that can take a drop-out's ground; None while it is better to wait.

    The longer they wait, the more of its space may come free.
    """
    assert dropped.dropped_s is not None
    working = [each for each in roster if each.dropped_s is None and each.has_work_left]
    if any(each.traffic.phase != Phase.PASS for each in working):
        return None
    is_urgent = any(each.pass_left_s < _LAST_CHANCE_S for each in working)
    may_go_on = _is_settled(dropped, wall_s) or is_urgent or not working
    return working if may_go_on and now_s - dropped.dropped_s >= _SETTLED_S / 2 else None


def _is_settled(dropped: Entry, wall_s: float) -> bool:
    """Whether it is known to be on the ground, over its home, or in a steady hover."""
    traffic = dropped.traffic
    if traffic.position_m is None or not dropped.is_located(wall_s):
        return False
    is_over_home = dropped.space.column.clearance_m(traffic.position_m[None])[0] > 0
    return bool(not traffic.is_aloft or is_over_home or dropped.hovered_s >= _SETTLED_S)


def hand_on(
    scenario: Scenario, dropped: Entry, helpers: list[Entry], roster: list[Entry], wall_s: float
) -> dict[str, Grant]:
    """A grant for each helper that can see some of a drop-out's ground. The roster takes note."""
    ground = worth_imaging(dropped.ground_left())
    if ground.is_empty or not helpers:
        return {}
    place_m = dropped.traffic.position_m
    if _is_settled(dropped, wall_s) and place_m is not None and dropped.space.holds(place_m[None]):
        room_m = _PILOTS_ROOM_M if dropped.traffic.is_aloft else dropped.space.keys.home_radius_m
        dropped.space = _widening.vacated(dropped.space, place_m, room_m)
    spaces = {each.name: each.space for each in roster}
    names = [each.name for each in helpers]
    wider = _widening.widened(spaces, names, ground, scenario.fleet.separation_m)
    height_m = min(each.plan.path.height_above_ground_m.max() for each in helpers)
    sight_m = float(height_m * abs(swath.reaches(scenario.radar).mean()))
    shares = _widening.shares(wider, ground, sight_m)
    grants = {}
    for each in helpers:
        if not (share := worth_imaging(shares[each.name])).is_empty:
            each.space = wider[each.name]
            each.granted = each.granted.union(share)
            keys = {"space": each.space.keys, "ground": area_keys([share])}
            grants[each.name] = Grant.model_validate(keys)
    return grants
