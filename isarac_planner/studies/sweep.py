"""A grid of plans, with a journal from which an interrupted sweep resumes."""

import errno
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isarac_planner._extras import MissingExtraError
from isarac_planner.files import (
    BadInputError,
    csv_text,
    make_folder,
    read_stamped_json,
    read_text,
    replace_text,
)
from isarac_planner.model.image_quality import true_along_m
from isarac_planner.planning import Infeasible, Plan, SolverError, baselines, plan
from isarac_planner.scenario import Scenario, parse_scenario
from isarac_planner.studies import batch, grid
from isarac_planner.studies.sweep_plot import plot_sweep

SWEEP_FORMAT = "isarac-sweep"
SWEEP_VERSION = 1
COLUMNS = (
    "status",
    "sum_rate_bps",
    "parked_sum_rate_bps",
    "communication_only_sum_rate_bps",
    "single_platform_sum_rate_bps",
    "uav_energy_j",
    "haps_energy_j",
    "true_range_resolution_m",
    "true_azimuth_resolution_m",
    "solve_time_s",
    "limits",
    "cause",
    "mean_rate_bps",
    "data_bits",
)
Row = dict[str, Any]


def sweep(
    base: Scenario,
    axes: Mapping[str, Sequence[Any]],
    out: Path,
    *,
    margins: bool = True,
    jobs: int | None = None,
    dask: str | None = None,
    progress: batch.Progress = lambda done, total: None,
) -> list[Row]:
    """Plan every point that `out` does not hold yet, and write sweep.csv and sweep.png there."""
    if base.is_fleet or "fleet.vehicles" in axes:
        raise BadInputError("fleet.vehicles: a sweep's figures are of one aircraft; leave them out")
    try:
        return _sweep(base, axes, out, margins, jobs, dask, progress)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS):
            raise
        raise BadInputError(
            f"{out}: cannot be written: {error.strerror}. The finished points are kept, and the "
            "same command resumes."
        ) from None


def _sweep(
    base: Scenario,
    axes: Mapping[str, Sequence[Any]],
    out: Path,
    margins: bool,
    jobs: int | None,
    dask: str | None,
    progress: batch.Progress,
) -> list[Row]:
    settings = base.model_dump(mode="json")
    points = grid.points(axes)
    _refuse_if_none_is_valid(settings, points)
    journal = _open(out, {"scenario": settings, "keys": sorted(axes), "margins": margins})
    known = _finished(journal)
    todo = list({_name(point): point for point in points if _name(point) not in known}.values())
    progress(len(points) - len(todo), len(points))
    try:
        with journal.open("a", encoding="utf-8") as file:
            work = [(*_with_ground(base, settings, each), margins) for each in todo]
            answers = batch.as_completed(_evaluate, work, jobs, dask)
            for done, (index, row) in enumerate(answers, start=len(points) - len(todo) + 1):
                known[_name(todo[index])] = row
                # The line break comes first, to close a line that a crash left unfinished.
                file.write("\n" + json.dumps({"point": todo[index], "row": row}))
                file.flush()
                progress(done, len(points))
    finally:
        rows = [point | known[_name(point)] for point in points if _name(point) in known]
        header = [*axes, *COLUMNS]
        cells = ([_flat(row.get(name)) for name in header] for row in rows)
        replace_text(
            out / "sweep.csv", csv_text(header, cells)
        )  # sweep.json has claimed these names
    (out / "sweep.png").unlink(missing_ok=True)
    plot_sweep(rows, list(axes), out / "sweep.png")
    return rows


def _with_ground(
    base: Scenario, settings: dict[str, Any], point: dict[str, Any]
) -> tuple[dict[str, Any] | Scenario, dict[str, Any]]:
    """A point's settings and overrides; or over terrain its scenario, which carries its ground.

    Each point may need another part of the model, and a worker may not have the model's file.
    """
    if (terrain := base.site.elevation_model) is None:
        return settings, point
    if whole_model := terrain.excerpt.whole_model:
        settings = settings | {"site": settings["site"] | {"terrain": whole_model}}
    try:
        return parse_scenario(settings, "scenario", point), {}
    except BadInputError:  # the worker meets the same error, and reports it
        return settings, point


def _evaluate(job: tuple[dict[str, Any] | Scenario, dict[str, Any], bool]) -> Row:
    settings, point, margins = job
    try:
        if not isinstance(settings, Scenario):
            settings = parse_scenario(settings, "scenario", point)
        return _figures(plan(settings, margins=margins))
    except Infeasible as error:
        return {"status": "infeasible", "limits": error.limit, "cause": str(error)}
    except MissingExtraError:  # no fault of this point's
        raise
    except BadInputError as error:
        return {"status": "invalid", "cause": str(error)}
    except SolverError as error:
        return {"status": "failed", "cause": str(error)}


def _figures(solved: Plan) -> Row:
    path = solved.path
    range_m, azimuth_m = true_along_m(path)
    return {
        "status": "ok",
        "sum_rate_bps": solved.sum_rate_bps,
        "mean_rate_bps": solved.mean_rate_bps,
        "data_bits": solved.data_bits,
        "parked_sum_rate_bps": solved.parked_sum_rate_bps,
        "communication_only_sum_rate_bps": baselines.communication_only_sum_rate_bps(path.scenario),
        "single_platform_sum_rate_bps": baselines.single_platform(path).sum_rate_bps,
        "uav_energy_j": float(path.uav_energy_j.sum()),
        "haps_energy_j": float(solved.power_w.sum()) * path.slot_s,
        "true_range_resolution_m": float(np.nanmax(range_m)),
        "true_azimuth_resolution_m": float(np.nanmax(azimuth_m)),
        "solve_time_s": solved.solve_time_s,
        "limits": " ".join(limit.name for limit in solved.binding_limits),
    }


def _refuse_if_none_is_valid(settings: dict[str, Any], points: list[dict[str, Any]]) -> None:
    """A mistyped key should stop the sweep; one senseless corner of the grid should not."""
    errors = []
    for point in points:
        try:
            parse_scenario(settings, "--vary", point)
            return
        except BadInputError as error:
            errors.append(error)
            if "unknown key" in str(error):
                break
    raise errors[0]


def _open(out: Path, identity: dict[str, Any]) -> Path:
    """Start a sweep in `out`, or make sure that the one there is this one. Returns its journal."""
    manifest = out / "sweep.json"
    if manifest.exists():
        stored = read_stamped_json(
            read_text(manifest, 10**7), str(manifest), SWEEP_FORMAT, SWEEP_VERSION
        )
        # Read through the schema, so that keys added by a later release do not count as a change.
        stored["scenario"] = parse_scenario(stored.get("scenario"), str(manifest)).model_dump(
            mode="json"
        )
        if changed := [name for name in identity if stored.get(name) != identity[name]]:
            raise BadInputError(
                f"{out}: holds a sweep that differs in its {changed[0]}; name a new folder"
            )
    else:
        make_folder(out)
        if any(out.glob("sweep.*")):
            raise BadInputError(f"{out}: holds sweep files that are not ours; name a new folder")
        stamp = {"format": SWEEP_FORMAT, "version": SWEEP_VERSION}
        replace_text(manifest, json.dumps(stamp | identity, indent=1) + "\n")
    return out / "sweep.jsonl"


def _finished(journal: Path) -> dict[str, Row]:
    """A point that failed or was invalid is tried again, since its cause may have been mended."""
    known = {}
    for line in journal.read_bytes().replace(b"\0", b"").splitlines() if journal.exists() else []:
        try:
            entry = json.loads(line)
        except ValueError:
            continue
        if entry["row"]["status"] in ("ok", "infeasible"):
            known[_name(entry["point"])] = entry["row"]
    return known


def _name(point: Mapping[str, Any]) -> str:
    """The same for 50 and 50.0, and for any order of the keys."""
    return json.dumps(json.loads(json.dumps(point), parse_int=float), sort_keys=True)


def _flat(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | tuple | dict) else value
