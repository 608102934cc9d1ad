"""`isarac doctor`, which checks the install, a mission and a vehicle."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer
from rich.text import Text

from isarac_planner.cli.console import console, progress_bar, say
from isarac_planner.cli.options import ScenarioFile, Settings, SigningKey, SystemId, Timeout
from isarac_planner.errors import BadInputError
from isarac_planner.flight.control import objections
from isarac_planner.flight.state import Outcome
from isarac_planner.inputs.loading import load_scenario, parse_overrides
from isarac_planner.model.aircraft import figure_warnings
from isarac_planner.planning import Plan, plan_campaign
from isarac_planner.planning.check import require_fit, require_flyable
from isarac_planner.planning.reuse import stored_plan
from isarac_planner.report.text.cautions import plan_warnings, site_warnings
from isarac_planner.route.track import Track
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:
    from isarac_planner.onboarding.install_checks import Check
    from isarac_planner.px4.examination import Findings

_STYLES = {"ok": "green", "warning": "yellow", "CHANGE": "red"}
_BROKEN_INSTALL = 2


def doctor(
    scenario: ScenarioFile = None,
    connection: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A PX4 vehicle to check too. It is never armed."),
    ] = None,
    settings: Settings = None,
    system_id: SystemId = 0,
    timeout: Timeout = 30.0,
    signing_key: SigningKey = None,
) -> None:
    """Check the install; and a vehicle by preflight, without arming it. Lists what to change."""
    from isarac_planner.onboarding.install_checks import Check, CheckResult, install_checks
    from isarac_planner.px4.examination import examine
    from isarac_planner.px4.signing import read_key
    from isarac_planner.px4.transports import Url

    url = None if connection is None else Url.parse(connection)
    key = read_key(signing_key) if signing_key else None
    has_mission = bool(scenario or settings or url)
    loaded = load_scenario(scenario, parse_overrides(settings or [])) if has_mission else None
    if _show("The install", install_checks()):
        say("The install needs the changes above.", "red")
        raise typer.Exit(_BROKEN_INSTALL)
    if loaded is None:
        say("The install works. --connection URL checks a vehicle too.", "green")
        return
    if loaded.is_fleet and url:
        raise BadInputError(
            "--connection: checks one vehicle, and the scenario is a whole fleet's. Plan it with "
            "`isarac plan`, and give that vehicle's plan"
        )
    if first := stored_plan(scenario, parse_overrides(settings or [])):
        require_fit(first)
    first = first or _first_sortie(loaded)
    warnings = [*figure_warnings(loaded.uav), *site_warnings(loaded)]
    if url is None:  # with a vehicle, preflight lists these warnings itself
        found = objections.job_objections(first.assignment, Track.of(first))
        warnings += [*plan_warnings(first), *objections.rehearsal_notes(found)]
    checks = [Check(CheckResult.OK, f"{scenario or 'the default mission'} plans")]
    _show(
        "The mission",
        checks + [Check(CheckResult.WARNING, warning) for warning in dict.fromkeys(warnings)],
    )
    if url is None:
        say("The install works, and the mission plans.", "green")
        return
    with console(stderr=True).status("connecting") as status:
        findings = examine(
            first.assignment,
            Track.of(first),
            url,
            system_id=system_id,
            signing_key=key,
            timeout_wall_s=timeout,
            waiting=lambda words: status.update(Text(f"waiting for {words}")),
        )
    _show_vehicle(findings, str(url))


def _show_vehicle(findings: "Findings", url: str) -> None:
    """Print what preflight found, and then the commands that correct the vehicle's parameters."""
    from isarac_planner.onboarding.install_checks import Check, CheckResult

    refusing = objections.refusing(findings.objections, is_real=findings.is_real)
    waived = [objection for objection in findings.objections if objection not in refusing]
    checks = [Check(CheckResult.OK, fact) for fact in findings.facts]
    checks += [Check(CheckResult.WARNING, warning) for warning in findings.warnings]
    checks += [Check(CheckResult.CHANGE, objection.words) for objection in refusing]
    _show(f"The vehicle on {url}", checks)
    if waived:
        heading = "This vehicle is simulated. A real aircraft would be refused for these"
        _show(heading, [Check(CheckResult.WARNING, objection.words) for objection in waived])
    if refusing:
        say("Preflight would refuse this flight, until the changes above are made.", "red")
    else:
        verdict = "Preflight would pass"
        verdict += ", with the warnings above" if findings.warnings or waived else ""
        say(f"{verdict}. The payload and the platform's window are checked as it flies.", "green")
    if lines := objections.param_set_lines(findings.objections):
        say("In PX4's console, or in QGroundControl's MAVLink Console, run:", "bold")
        say("\n".join(lines))
    if refusing:
        raise typer.Exit(Outcome.REFUSED.exit_status)


def _first_sortie(scenario: Scenario) -> Plan:
    """Return the plan that `isarac fly` would fly."""
    require_flyable(scenario)
    if not scenario.is_survey:
        return plan_campaign(scenario).sortie(1)
    with progress_bar("trying surveys") as progress:
        return plan_campaign(scenario, progress=progress).sortie(scenario.survey.sortie)


def _show(heading: str, checks: "Iterable[Check]") -> bool:
    """Print each check as it comes, and return whether any asks for a change."""
    from isarac_planner.onboarding.install_checks import CheckResult

    say(heading, "bold")
    results = []
    for result, words in checks:
        results.append(result)
        line = Text.assemble((f"  {result:<8} ", _STYLES.get(result, "dim")), words)
        console().print(line, soft_wrap=True)
    return CheckResult.CHANGE in results
