"""isarac sim"""

import contextlib
import signal
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from isarac_planner.cli.console import say
from isarac_planner.cli.options import Faults, Seed, SigningKey, parse_origin
from isarac_planner.files import BadInputError
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.planning import load_plan
from isarac_planner.scenario import load_scenario, parse_overrides, parse_scenario
from isarac_planner.scenario.schema import Uav

if TYPE_CHECKING:
    from isarac_sim.airframe import PowerCurve
    from isarac_sim.globe import Globe
    from isarac_sim.server import Station

Keywords = dict[str, Any]  # of an `Autopilot`

_BOOTS_APART_S = 137.0  # between the vehicles of a fleet, so that their clocks differ
_SILENCE_WALL_S = 1.5
_TABLE_REACH = 3  # times the top speed, for a gale
_TABLE_ROWS = 200


def sim(
    connection: Annotated[
        str, typer.Option(metavar="URL", help="Where to send MAVLink.")
    ] = "udpout:127.0.0.1:14540",
    speedup: Annotated[
        float, typer.Option(metavar="FACTOR", help="How many times faster than real time it runs.")
    ] = 1.0,
    faults: Faults = None,
    seed: Seed = 0,
    origin: Annotated[
        str | None, typer.Option(metavar="LAT,LON,HEIGHT", help="Where the vehicle stands.")
    ] = None,
    wind: Annotated[str, typer.Option(metavar="EAST,NORTH", help="A steady wind, in m/s.")] = "0,0",
    settings: Annotated[
        list[str] | None,
        typer.Option("--param", metavar="NAME=VALUE", help="A PX4 parameter, such as SIH_KDV=1."),
    ] = None,
    px4_version: Annotated[
        str, typer.Option(metavar="1.14..1.18", help="The version of PX4 to imitate.")
    ] = "1.17",
    radio: Annotated[
        str | None,
        typer.Option(metavar="B/S,DELAY_S,LOSS", help="A thin link, such as 5000,0.1,0.05."),
    ] = None,
    signing_key: SigningKey = None,
    terrain: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An elevation model to stand on.")
    ] = None,
    aircraft: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Simulate this aircraft: a file or a name, as in uav.aircraft."
        ),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Simulate this scenario's aircraft, with its payload."),
    ] = None,
    plans: Annotated[
        list[Path] | None,
        typer.Option(
            "--plan",
            metavar="FILE",
            help="Simulate the vehicle of this plan of a fleet, at its home. Repeat it for each.",
        ),
    ] = None,
    plan_connections: Annotated[
        list[str] | None,
        typer.Option(
            "--plan-connection", metavar="URL", help="A link of its own for each --plan, in order."
        ),
    ] = None,
    outlast_client: Annotated[bool, typer.Option("--outlast-client", hidden=True)] = False,
) -> None:
    """Run the simulated vehicle, a stand-in for PX4, until Ctrl-C."""
    from isarac_planner.nodes.graph import check_simulator_options
    from isarac_planner.px4._signing import read_key
    from isarac_planner.px4.url import Url
    from isarac_sim._radio import RadioSpec
    from isarac_sim._versions import Version
    from isarac_sim.autopilot import Autopilot
    from isarac_sim.parameters import parse_setting
    from isarac_sim.server import Station

    if plans and (origin or terrain or aircraft or scenario or wind != "0,0"):
        raise BadInputError("--plan: gives the place, the ground, the wind and the aircraft itself")
    urls = plan_connections or [connection] * len(plans or [connection])
    if len(urls) != len(plans or [connection]):
        raise BadInputError("--plan-connection: give one for each --plan, or none")
    for url in urls:
        if Url.parse(url).baud:
            raise BadInputError(f"connection: the simulator speaks UDP or TCP, not {url}")
    check_simulator_options(speedup, [])
    with _as_bad_input("--px4-version"):
        known = Version.parse(px4_version).parameters()
    with _as_bad_input("--param"):
        parameters = dict(parse_setting(text, known) for text in settings or [])
    with _as_bad_input("--radio"):
        radio_spec = RadioSpec.parse(radio) if radio else None
    if plans:
        vehicles = _of_a_fleet(plans, faults or [])
    else:
        vehicles = {
            "": _alone(origin, wind, terrain, aircraft, scenario) | _struck_by(faults or [])
        }
    key = read_key(signing_key) if signing_key else None
    stations = []
    for index, (url, (name, own)) in enumerate(zip(urls, vehicles.items(), strict=True)):
        own["parameters"] |= parameters
        autopilot = Autopilot(seed=seed + index, version=px4_version, signing_key=key, **own)
        tell = partial(_say_of, name)
        tell(f"A stand-in for PX4 on {url}, at {speedup:g} times real time.")
        try:
            stations.append(Station(autopilot, url, tell, radio_spec))
        except OSError as error:
            raise BadInputError(f"connection: {url} failed: {error}") from None
    try:
        _serve_until_stopped(stations, speedup, outlasts_clients=outlast_client)
    except OSError as error:
        raise BadInputError(
            f"connection: {', '.join(dict.fromkeys(urls))} failed: {error}"
        ) from None


def _say_of(name: str, text: str) -> None:
    say(f"{name}: {text}" if name else text)


def _serve_until_stopped(
    stations: "list[Station]", speedup: float, *, outlasts_clients: bool
) -> None:
    """With `outlasts_clients`, it goes on after Ctrl-C for as long as a bridge still talks."""
    from isarac_sim.server import serve_together

    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell may have set SIGINT to be ignored
        signal.signal(number, lambda came, _: stops.append(came))
    if hasattr(signal, "pthread_sigmask"):  # `isarac fly` holds signals back until now
        signal.pthread_sigmask(signal.SIG_SETMASK, ())

    def is_over() -> bool:
        if not (stops and outlasts_clients) or signal.SIGTERM in stops:
            return bool(stops)
        return all(time.monotonic() - each.heard_wall_s > _SILENCE_WALL_S for each in stations)

    serve_together(stations, speedup, is_over)


def _struck_by(faults: Sequence[str]) -> Keywords:
    from isarac_planner.nodes.graph import check_simulator_options
    from isarac_sim.faults import NODE_FAULTS

    parsed = check_simulator_options(None, faults)
    if foreign := [fault.name for fault in parsed if fault.name in NODE_FAULTS]:
        raise BadInputError(f"fault {foreign[0]} strikes a ROS node; pass it to `isarac fly`")
    return {"faults": parsed}


def _alone(
    origin: str | None, wind: str, terrain: Path | None, aircraft: str | None, scenario: Path | None
) -> Keywords:
    """The vehicle that the command's own options describe."""
    from isarac_sim.globe import Globe

    overrides = parse_origin(origin) | parse_overrides([f"site.wind_mps=[{wind}]"])
    site = parse_scenario({}, "the simulator", overrides).site
    uav = None
    if aircraft or scenario:
        uav = load_scenario(scenario, {"uav.aircraft": aircraft} if aircraft else {}).uav
    return _standing(Globe(*site.origin or ()), terrain, uav) | {"wind_enu_mps": site.wind_mps}


def _of_a_fleet(files: list[Path], faults: Sequence[str]) -> dict[str, Keywords]:
    """The vehicle of each plan by its name, with a Return as preflight asks for."""
    from isarac_planner.nodes._fleet_graph import _payload_faults, faults_by_vehicle
    from isarac_planner.runs._fleet_figures import own_return_alt_m
    from isarac_planner.runs.site_figures import return_alt_m
    from isarac_planner.site.geodesy import Origin
    from isarac_sim.globe import Globe
    from isarac_sim.parameters import DEFAULTS

    _struck_by(_payload_faults(faults))
    vehicles = {}
    for file in files:
        plan = load_plan(file)
        if plan.vehicle is None or plan.vehicle in vehicles:
            raise BadInputError(
                f"--plan {file}: should be the plan of a further vehicle of a fleet"
            )
        scenario = plan.user_scenario
        site = scenario.site
        origin = Origin(*site.origin or (Globe.latitude_deg, Globe.longitude_deg, 0.0))
        globe = Globe(*origin._moved(plan.assignment.world.home_m))
        terrain = file.parent / site.terrain.file if site.terrain else None
        own = _standing(globe, terrain, scenario.uav)
        usual_m = min(DEFAULTS["RTL_RETURN_ALT"], scenario.uav.max_altitude_m)
        climb_m = own_return_alt_m(plan) or max(return_alt_m(plan), usual_m)
        own["parameters"]["RTL_RETURN_ALT"] = float(climb_m)
        index = list(scenario.fleet.labels).index(plan.vehicle)
        own["system_id"] = scenario.fleet.vehicle(plan.vehicle).system_id or index + 1
        own["uptime_s"] = index * _BOOTS_APART_S
        own["wind_enu_mps"] = site.wind_mps
        struck = faults_by_vehicle(scenario, faults, [plan.vehicle] if len(files) == 1 else None)
        vehicles[plan.vehicle] = own | _struck_by(struck[plan.vehicle])
    return vehicles


def _standing(globe: "Globe", terrain: Path | None, uav: Uav | None) -> Keywords:
    """A vehicle at the globe's origin, on that ground, with that aircraft's power and battery."""
    own: Keywords = {"globe": globe, "parameters": _aircraft_parameters(uav) if uav else {}}
    if uav:
        own["power_curve"] = _power_curve(uav.at_height(globe.amsl_m))
    if terrain:
        from isarac_sim.ground import Ground  # GDAL is slow to import

        with _as_bad_input("--terrain"):
            own["ground"] = Ground(terrain, globe)
    return own


def _power_curve(uav: Uav) -> "PowerCurve":
    """The aircraft's power as a table, since the simulator shares no code with the planner."""
    from isarac_sim.airframe import PowerCurve

    aircraft = Aircraft.of(uav)
    airspeed_mps = np.linspace(0, _TABLE_REACH * aircraft.max_airspeed_mps, _TABLE_ROWS)
    level_w = aircraft.power_model.level_power_w(airspeed_mps)
    return PowerCurve(airspeed_mps, level_w, aircraft.climb_j_per_m)


def _aircraft_parameters(uav: Uav) -> dict[str, float]:
    """PX4's parameters for the aircraft's battery, and for speeds that its file allows."""
    from isarac_sim.parameters import DEFAULTS, JOULES_PER_MAH

    parameters = {}
    if uav.battery_j:
        parameters["BAT1_CAPACITY"] = min(uav.battery_j / JOULES_PER_MAH, 1e9)
    if uav.aircraft:
        limits = uav.aircraft.limits
        speeds_mps = {
            "MPC_XY_VEL_MAX": limits.max_ground_speed_mps or limits.max_speed_mps,
            "MPC_Z_VEL_MAX_UP": limits.max_climb_mps,
            "MPC_Z_VEL_MAX_DN": limits.max_descent_mps,
        }
        parameters |= {name: max(it or 0, DEFAULTS[name]) for name, it in speeds_mps.items()}
    return parameters


@contextlib.contextmanager
def _as_bad_input(flag: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadInputError(f"{flag} {error}") from None
