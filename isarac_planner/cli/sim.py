"""`isarac sim`, which runs the simulated vehicle or fleet as a stand-in for PX4."""

import signal
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isarac_planner.cli.console import say
from isarac_planner.cli.options import Faults, Seed, SigningKey
from isarac_planner.errors import BadInputError

if TYPE_CHECKING:
    from isarac_sim.server import Station

_SILENCE_WALL_S = 1.5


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
    from isarac_planner.cli.sim_vehicles import alone, as_bad_input, fleet_vehicles
    from isarac_planner.nodes.options import check_speedup
    from isarac_planner.px4.signing import read_key
    from isarac_planner.px4.transports import Url
    from isarac_sim.autopilot import Autopilot
    from isarac_sim.parameters import parse_setting
    from isarac_sim.radio import RadioSpec
    from isarac_sim.server import Station
    from isarac_sim.versions import Version

    if plans and (origin or terrain or aircraft or scenario or wind != "0,0"):
        raise BadInputError("--plan: gives the place, the ground, the wind and the aircraft itself")
    urls = plan_connections or [connection] * len(plans or [connection])
    if len(urls) != len(plans or [connection]):
        raise BadInputError("--plan-connection: give one for each --plan, or none")
    for url in urls:
        if Url.parse(url).baud:
            raise BadInputError(f"connection: the simulator speaks UDP or TCP, not {url}")
    check_speedup(speedup)
    with as_bad_input("--px4-version"):
        known = Version.parse(px4_version).parameters()
    with as_bad_input("--param"):
        parameters = dict(parse_setting(text, known) for text in settings or [])
    with as_bad_input("--radio"):
        radio_spec = RadioSpec.parse(radio) if radio else None
    if plans:
        vehicles = fleet_vehicles(plans, faults or [])
    else:
        vehicles = {"": alone(origin, wind, terrain, aircraft, scenario, faults or [])}
    key = read_key(signing_key) if signing_key else None
    stations = []
    for index, (url, (name, keywords)) in enumerate(zip(urls, vehicles.items(), strict=True)):
        keywords["parameters"] = {
            param: value for param, value in keywords["parameters"].items() if param in known
        }
        keywords["parameters"] |= parameters
        autopilot = Autopilot(seed=seed + index, version=px4_version, signing_key=key, **keywords)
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
    """Serve until a stop signal. With `outlasts_clients`, Ctrl-C waits until no bridge talks."""
    from isarac_sim.server import serve

    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell may have set SIGINT to be ignored
        signal.signal(number, lambda received, _: stops.append(received))
    if hasattr(signal, "pthread_sigmask"):  # `isarac fly` holds signals back until now
        signal.pthread_sigmask(signal.SIG_SETMASK, ())

    def is_over() -> bool:
        if not (stops and outlasts_clients) or signal.SIGTERM in stops:
            return bool(stops)
        return all(
            time.monotonic() - station.heard_wall_s > _SILENCE_WALL_S for station in stations
        )

    serve(stations, speedup, is_over)
