"""A sample of the fault campaign, and proof that its checks can fail."""

import json

import pytest

from isarac_planner.flight.control import failsafe_checks, handover
from isarac_planner.flight.state import Situation
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import load_results
from isarac_sim import payload
from support.faulted_flights import Draw, FaultedFlight
from support.rig import AS_THE_CHECKLIST_SAYS, decode

TAKE_OFF = 22
BEHIND_A_ZONE = 20  # a job from which Return crosses a keep-out


@pytest.mark.parametrize("seed", range(40))  # `./run faults` flies any number
def test_a_random_flight_keeps_every_promise(tmp_path, seed):
    flight = FaultedFlight(Draw.of(seed)).fly()
    assert flight.broken == [], flight.draw
    run, record = RunFolder.create(flight.draw.plan.assignment, tmp_path), flight.rig.record
    run.save(record)
    summary = json.loads(run.summary.read_text())
    assert summary["reason"].endswith(".")
    assert (load_results(run.path).gaps, len(decode(flight.rig.log[-50:]))) == ([], 50)
    assert record.rows()[:, 7].sum() * 0.5 <= summary["haps_energy_j"] + 1e-3 <= 240.001


@pytest.mark.parametrize(
    ("target", "name", "defect", "faults", "events", "complaint"),
    [
        (handover.Handover, "owns", lambda *_: True, ["takeover@2.1"], [], "overruled the pilot"),
        (handover.Handover, "owns", lambda *_: False, [], [(9, "abort", 0)], "left it airborne"),
        (payload.Payload, "_stop", lambda _: None, ["link_loss@2:20"], [], "transmitted without"),
        (
            handover.Handover,
            "_situation",
            lambda *_: Situation.DISARMED,
            ["takeover@2"],
            [],
            "called an armed vehicle disarmed",
        ),
    ],
)
def test_the_campaign_notices_a_defect(
    monkeypatch, target, name, defect, faults, events, complaint
):
    monkeypatch.setattr(target, name, defect)
    draw = Draw(0, "1.17", None, {"NAV_DLL_ACT": 0}, True, faults, events)
    assert any(complaint in each for each in FaultedFlight(draw).fly().broken)


@pytest.mark.parametrize("seed", [315, 443, 478, 499, 897, 992, 1440, 1584, 1696])
def test_a_rare_draw(seed):
    assert FaultedFlight(Draw.of(seed)).fly().broken == []


def test_a_take_off_that_crossed_with_a_takeover_calls_for_the_pilot():
    flight = FaultedFlight(Draw(0, "1.17", "30000,0.1,0", {"NAV_DLL_ACT": 0}, True))
    while not any(each.command == TAKE_OFF for each in flight.rig.commands(-5)):
        assert flight.rig.wall_s < 60
        flight._step()
    flight._strike("pilot", 0.4)
    flight.fly()
    assert flight.summary["reason"].endswith("It is about to lift off: take control.")
    assert flight.crossed_a_pilot


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [({"RTL_RETURN_ALT": 90.0}, "passed its ceiling"), ({"NAV_RCL_ACT": 2}, "entered a keep-out")],
)
def test_the_campaign_notices_a_failsafe_that_preflight_should_have_refused(
    monkeypatch, settings, complaint
):
    monkeypatch.setattr(failsafe_checks, "objections", lambda *_: [])
    number = 1 if "RTL_RETURN_ALT" in settings else BEHIND_A_ZONE
    parameters = AS_THE_CHECKLIST_SAYS | {"NAV_DLL_ACT": 0} | settings
    flight = FaultedFlight(Draw(0, "1.17", None, parameters, True, ["link_loss@3:60"], job=number))
    assert any(complaint in each for each in flight.fly().broken)
