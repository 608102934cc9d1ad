"""isarac sim"""

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from isarac_planner.cli.console import say
from isarac_planner.cli.options import Faults, Seed, SigningKey, parse_origin
from isarac_planner.files import BadInputError
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.scenario import load_scenario, parse_overrides, parse_scenario
from isarac_planner.scenario.schema import Uav

if TYPE_CHECKING:
    from isarac_sim.airframe import PowerCurve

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
) -> None:
    """Run the simulated vehicle, a stand-in for PX4, until Ctrl-C."""
    from isarac_planner.nodes.graph import check_simulator_options
    from isarac_planner.px4._signing import read_key
    from isarac_planner.px4.url import Url
    from isarac_sim._radio import RadioSpec
    from isarac_sim._versions import Version
    from isarac_sim.autopilot import Autopilot
    from isarac_sim.faults import NODE_FAULTS
    from isarac_sim.globe import Globe
    from isarac_sim.parameters import parse_setting
    from isarac_sim.server import serve

    if Url.parse(connection).baud:
        raise BadInputError(f"connection: the simulator speaks UDP or TCP, not {connection}")
    parsed = check_simulator_options(speedup, faults or [])
    if foreign := [fault.name for fault in parsed if fault.name in NODE_FAULTS]:
        raise BadInputError(f"fault {foreign[0]} strikes a ROS node; pass it to `isarac fly`")
    with _as_bad_input("--px4-version"):
        known = Version.parse(px4_version).parameters()
    with _as_bad_input("--param"):
        parameters = dict(parse_setting(text, known) for text in settings or [])
    with _as_bad_input("--radio"):
        radio_spec = RadioSpec.parse(radio) if radio else None
    overrides = parse_origin(origin) | parse_overrides([f"site.wind_mps=[{wind}]"])
    site = parse_scenario({}, "the simulator", overrides).site
    globe = Globe(*site.origin or ())
    ground = None
    if terrain:
        from isarac_sim.ground import Ground  # GDAL is slow to import

        with _as_bad_input("--terrain"):
            ground = Ground(terrain, globe)
    power_curve = None
    if aircraft or scenario:
        uav = load_scenario(scenario, {"uav.aircraft": aircraft} if aircraft else {}).uav
        power_curve = _power_curve(uav.at_height(globe.amsl_m))
        parameters = _aircraft_parameters(uav) | parameters
    autopilot = Autopilot(
        power_curve=power_curve,
        seed=seed,
        faults=parsed,
        parameters=parameters,
        globe=globe,
        ground=ground,
        wind_enu_mps=site.wind_mps,
        version=px4_version,
        signing_key=read_key(signing_key) if signing_key else None,
    )
    say(f"A stand-in for PX4 on {connection}, at {speedup:g} times real time.")
    with contextlib.suppress(KeyboardInterrupt):
        for number in (signal.SIGINT, signal.SIGTERM):  # a shell may have set SIGINT to be ignored
            signal.signal(number, signal.default_int_handler)
        if hasattr(signal, "pthread_sigmask"):  # `isarac fly` holds signals back until now
            signal.pthread_sigmask(signal.SIG_SETMASK, ())
        try:
            serve(autopilot, connection, speedup, say, radio_spec)
        except OSError as error:
            raise BadInputError(f"connection: {connection} failed: {error}") from None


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
