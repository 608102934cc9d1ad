"""Checks this installation, by doing a small piece of each kind of real work."""

import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from isarac_planner import installation
from isarac_planner.errors import BadInputError
from isarac_planner.inputs.loading import load_scenario
from isarac_planner.installation import share_path
from isarac_planner.nodes import closing, environment
from isarac_planner.planning import plan
from isarac_planner.runs.summary import our_version

_ROS_TIMEOUT_S = 60.0
_LONG_PASS_S = 1800.0


class CheckResult(StrEnum):
    OK = "ok"
    ABSENT = "absent"  # only some commands need it
    CHANGE = "CHANGE"
    WARNING = "warning"


class Check(NamedTuple):
    result: CheckResult
    words: str


def install_checks() -> Iterator[Check]:
    """Yield the result of each check as it finishes."""
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    yield Check(CheckResult.OK, f"isarac {our_version()}, under {system}")
    yield _tried("planning", _plan_a_pass)
    yield _tried("surveys, site files and terrain", _read_a_site)
    yield _tried("reports and the live page", _find_the_map)
    yield _tried("flying", _pass_a_message)
    if lack := closing.lack_of_space(Path.cwd(), _LONG_PASS_S):
        yield Check(CheckResult.WARNING, f"disk, for a flight of half an hour: {lack}")
    else:
        yield Check(
            CheckResult.OK, f"disk: {shutil.disk_usage(Path.cwd()).free / 1e9:.1f} GB is free here"
        )
    for name, (libraries, use) in installation.EXTRAS.items():
        if missing := [library for library in libraries if not installation.is_installed(library)]:
            yield Check(
                CheckResult.ABSENT,
                f"the extra `{name}`, for {use}: pip install {' '.join(missing)}",
            )
        else:
            yield Check(CheckResult.OK, f"the extra `{name}`, for {use}")


def _tried(subject: str, check: Callable[[], str]) -> Check:
    try:
        return Check(CheckResult.OK, f"{subject}: {check()}")
    except BadInputError as error:
        return Check(CheckResult.CHANGE, f"{subject}: {error}")
    except Exception as error:  # a broken library may raise anything
        advice = "Install isarac_planner again, in a new virtual environment."
        return Check(CheckResult.CHANGE, f"{subject}: {type(error).__name__}: {error}. {advice}")


def _plan_a_pass() -> str:
    return f"the default mission is solved, in {plan(load_scenario()).solve_time_s:.2f} s"


def _read_a_site() -> str:
    import pyogrio
    import pyproj
    import pyvrp  # noqa: F401
    import rasterio

    load_scenario(share_path("config/hill_survey.yaml"))
    versions = f"GDAL {rasterio.__gdal_version__} and {pyogrio.__gdal_version_string__}"
    return f"an elevation model is read; {versions}, PROJ {pyproj.proj_version_str}"


def _find_the_map() -> str:
    from isarac_planner.report.web_map import MapAssets

    MapAssets.of()
    return "the map library is there"


def _pass_a_message() -> str:
    """Pass a ROS 2 message in a subprocess, with the environment that `isarac fly` gives a node."""
    environment.require_ros()
    domain = environment.Domain(None)
    command = [sys.executable, "-P", "-m", "isarac_planner.nodes.echo"]
    with tempfile.TemporaryDirectory() as logs:
        done = subprocess.run(
            command,
            env=environment.private_environment(domain, Path(logs)),
            capture_output=True,
            text=True,
            timeout=_ROS_TIMEOUT_S,
            check=False,
        )
    domain.release()
    if done.returncode:
        raise RuntimeError("".join(done.stderr.strip().splitlines()[-1:]) or "ROS 2 crashed")
    return "one of our messages passes between two ROS 2 nodes"
