import math

import pytest

from isarac_sim.payload import Payload


def ready(cap_w=50.0, energy_j=1000.0, delay_s=0.2):
    payload = Payload(cap_w, energy_j, delay_s)
    payload.advance(10.0)
    return payload


def history(payload, until_s):
    return [
        (round(r.time_s, 6), r.power_w, round(r.energy_used_j, 6)) for r in payload.advance(until_s)
    ]


def test_it_applies_each_slot_on_time_and_then_falls_silent():
    payload = ready()
    payload.command(11.0, 0.5, [10.0, 20.0])
    assert history(payload, 20) == [(11, 10, 0), (11.5, 20, 5), (12, 0, 15), (20, 0, 15)]


def test_a_late_command_acts_only_after_the_delay():
    payload = ready()
    payload.command(10.2, 1.0, [10.0, 10.0])
    payload.advance(11.1)
    payload.command(11.2, 1.0, [30.0])
    assert history(payload, 13) == [(11.2, 10, 10), (11.3, 30, 11), (12.2, 0, 38), (13, 0, 38)]


def test_its_own_cap_and_energy_overrule_the_command():
    payload = ready(energy_j=75)
    payload.command(11.0, 1.0, [80.0, 80.0, 80.0])
    assert payload.advance(11.5)[-1].limited
    assert history(payload, 13) == [(12, 50, 50), (12.5, 0, 75), (13, 0, 75)]


@pytest.mark.parametrize(("slot_s", "power_w"), [(1.0, math.nan), (0.0, 5.0)])
def test_a_malformed_command_changes_nothing(slot_s, power_w):
    payload = ready()
    payload.command(11.0, 1.0, [10.0])
    assert not payload.command(11.0, slot_s, [power_w])
    assert history(payload, 13)[-1] == (13, 0, 10)
