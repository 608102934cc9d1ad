"""The transmitter stops, whatever dies. On a fake clock; test_fly_faults.py kills processes."""

import pytest

from isarac_planner.flight.state import Outcome
from isarac_sim.payload import Payload
from support.rig import Rig


def transmitting():
    """At 40 W since 10.5 s of the autopilot's clock, which is 100.5 s of its own."""
    payload = Payload(50.0, 1000.0, 0.0)
    payload.watch(100.0)
    payload.advance(10.0)
    payload.command(10.5, 60.0, [40.0])
    payload.watch(101.0)
    assert payload.advance(11.0)[-1].power_w == 40
    return payload


def test_a_command_expires_by_the_payloads_own_clock():
    payload = transmitting()
    assert payload.watch(102.9) == []
    (last,) = payload.watch(103.1)
    # Half a second by the other clock, and 2.1 s while that stood still.
    assert (last.power_w, last.energy_used_j) == (0, pytest.approx(40 * 2.6))
    assert payload.advance(30.0)[-1].power_w == 0


def test_repeated_commands_do_not_keep_it_on_without_the_other_clock():
    payload, powers_w = transmitting(), []
    for step in range(1, 17):
        powers_w += [each.power_w for each in payload.watch(101 + step / 2)]
        accepted = payload.command(10.5, 60.0, [40.0])
    assert (powers_w, accepted) == ([0], False)


def test_a_stop_needs_no_clock():
    payload = transmitting()
    assert payload.command(1e6, 0.0, [])
    assert [each.power_w for each in payload.watch(101.0)] == [0]
    assert Payload(50.0, 1000.0, 0.0).command(0.0, 0.0, [])


@pytest.mark.parametrize(
    ("faults", "within_s"),
    [
        (["link_loss@3:600"], 2.2),
        (["planner_crash@3"], 3.1),
        (["link_loss@3:600", "planner_crash@3"], 3.1),
        (["takeover@3"], 0.2),
    ],
)
def test_it_falls_silent(short_plan, faults, within_s):
    rig = Rig(short_plan, *faults)
    rig.run(until=lambda: rig.pass_s >= 3)
    assert rig.payload_w > 10
    rig.run_for(within_s)
    assert rig.payload_w == 0
    rig.run(until=lambda: rig.payload_w)
    assert rig.payload_w == 0


def test_a_lost_stop_is_repeated(short_plan, monkeypatch):
    rig = Rig(short_plan)
    rig.run(until=lambda: rig.pass_s >= 3)
    with monkeypatch.context() as deaf:
        deaf.setattr(rig.payload, "command", lambda *_: True)
        rig.bridge.sortie.go_home(Outcome.ABORTED, "Stopped.", rig.bridge.now_s)
        rig.run_for(0.3)
    assert rig.payload_w > 10
    rig.run_for(0.4)
    assert rig.payload_w == 0
