"""Plans a grid of scenarios, with a journal from which an interrupted sweep resumes."""

import errno
import itertools
import json
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np

from isarac_planner.errors import BadInputError, BadKeysError
from isarac_planner.files import csv_text, make_folder, read_stamped_json, read_text, replace_text
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.inputs.yaml_text import parse_yaml
from isarac_planner.installation import MissingExtraError
from isarac_planner.migrations import SWEEP_FORMAT, VERSIONS
from isarac_planner.model.image_quality import true_along_m
from isarac_planner.planning import Infeasible, Plan, SolverError, bounds, plan
from isarac_planner.report import style
from isarac_planner.schema.scenario import Scenario
from isarac_planner.studies import batch

MAX_POINTS = 100_000
_MAX_LEGEND = 12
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


def parse_axes(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Return a grid's axes, from texts KEY=A,B,C with YAML values, or KEY=FIRST:LAST:STEP."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values:
            raise BadInputError(f"--vary {text}: expected KEY=A,B,C or KEY=FIRST:LAST:STEP")
        if key in axes:
            raise BadInputError(f"--vary {key}: is given twice")
        axes[key] = _range(key, values) or parse_yaml(f"[{values}]", f"--vary {key}")
    return axes


def grid_points(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Return every combination of the axes' values, with the last key changing fastest."""
    count = math.prod(map(len, axes.values()))
    if not axes or not 0 < count <= MAX_POINTS:
        raise BadInputError(
            f"a sweep needs 1 to {MAX_POINTS:,} points over at least one key, and has {count:,}"
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _range(key: str, text: str) -> list[float] | None:
    try:
        first, last, step = map(Decimal, text.split(":"))  # decimal, so that 0.1 steps land on 0.3
    except (InvalidOperation, ValueError):
        return None
    finite = all(number.is_finite() for number in (first, last, step))
    if not (finite and step and 0 <= (last - first) / step < MAX_POINTS):
        raise BadInputError(
            f"--vary {key}={text}: STEP must lead from FIRST to LAST in under {MAX_POINTS:,} points"
        )
    return [float(first + index * step) for index in range(int((last - first) / step) + 1)]


def plot_sweep(rows: list[dict[str, Any]], keys: list[str], file: Path) -> None:
    across, *others = keys
    is_numeric = all(type(row[across]) in (int, float) for row in rows)
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[across]) if is_numeric else rows:
        label = ", ".join(f"{key.split('.')[-1]} = {_short(row[key])}" for key in others)
        lines.setdefault(label, []).append(row)
    with style.figure(10, 4.4) as sheet:
        rate, gain = sheet.subplots(1, 2, sharex=True)
        if len(lines) > 6:
            for axes in (rate, gain):
                axes.set_prop_cycle(
                    color=list(mpl.colormaps["viridis"](np.linspace(0, 0.9, len(lines))))
                )
        # The points of a sweep that an earlier release began have only their sum rates.
        has_means = all("mean_rate_bps" in row for row in rows if "sum_rate_bps" in row)
        kind = "mean" if has_means else "sum"
        for label, line in lines.items():
            xs = np.array([row[across] if is_numeric else _short(row[across]) for row in line])
            rate_bps, parked_bps = (
                np.array([row.get(name, math.nan) for row in line])
                for name in ("sum_rate_bps", "parked_sum_rate_bps")
            )
            shown_bps = np.array([row.get(f"{kind}_rate_bps", math.nan) for row in line])
            rate.plot(xs, shown_bps / 1e6, "o-", label=label if len(lines) <= _MAX_LEGEND else None)
            gain.plot(xs, 100 * (rate_bps / parked_bps - 1), "o-")
            if len(lacking := xs[np.isnan(rate_bps)]):
                for axes in (rate, gain):
                    marks = {
                        "transform": axes.get_xaxis_transform(),
                        "color": "black",
                        "label": "no plan",
                    }
                    axes.plot(lacking, np.full(len(lacking), 0.03), "x", **marks)
        rate.set(title=f"{kind.title()} rate", xlabel=across, ylabel=f"{kind} rate (Mbit/s)")
        gain.set(title="Gain over a parked beam", xlabel=across, ylabel="gain (%)")
        style.legend_below(sheet, columns=4 if len(others) < 2 else 2)
        style.save(sheet, file)


def _short(value: Any) -> str:
    return (
        f"{value:g}"
        if isinstance(value, float)
        else textwrap.shorten(str(value), 30, placeholder="…")
    )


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
    points = grid_points(axes)
    _refuse_if_none_is_valid(settings, points)
    journal = _open(out, {"scenario": settings, "keys": sorted(axes), "margins": margins})
    known = _finished(journal)
    todo = list({_name(point): point for point in points if _name(point) not in known}.values())
    progress(len(points) - len(todo), len(points))
    try:
        with journal.open("a", encoding="utf-8") as file:
            work = [(*_with_ground(base, settings, point), margins) for point in todo]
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
    """Return a point's settings and overrides or, over terrain, its scenario with the ground.

    Each point may need another part of the DEM, and a worker may not have the DEM's file.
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
    except MissingExtraError:  # the installation is at fault, not this point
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
        "communication_only_sum_rate_bps": bounds.communication_only_sum_rate_bps(path.assignment),
        "single_platform_sum_rate_bps": bounds.single_platform(path).sum_rate_bps,
        "uav_energy_j": float(path.uav_energy_j.sum()),
        "haps_energy_j": float(solved.power_w.sum()) * path.slot_s,
        "true_range_resolution_m": float(np.nanmax(range_m)),
        "true_azimuth_resolution_m": float(np.nanmax(azimuth_m)),
        "solve_time_s": solved.solve_time_s,
        "limits": " ".join(limit.name for limit in solved.binding_limits),
    }


def _refuse_if_none_is_valid(settings: dict[str, Any], points: list[dict[str, Any]]) -> None:
    """Raise BadInputError for a mistyped key, or if no point of the grid is a valid scenario."""
    errors = []
    for point in points:
        try:
            parse_scenario(settings, "--vary", point)
            return
        except BadInputError as error:
            errors.append(error)
            if isinstance(error, BadKeysError) and any(
                problem.is_unknown_key for problem in error.problems
            ):
                break
    raise errors[0]


def _open(out: Path, identity: dict[str, Any]) -> Path:
    """Start a sweep in `out`, or check that the one there has `identity`. Return its journal."""
    manifest = out / "sweep.json"
    if manifest.exists():
        stored = read_stamped_json(read_text(manifest, 10**7), str(manifest), SWEEP_FORMAT)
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
        stamp = {"format": SWEEP_FORMAT, "version": VERSIONS[SWEEP_FORMAT]}
        replace_text(manifest, json.dumps(stamp | identity, indent=1) + "\n")
    return out / "sweep.jsonl"


def _finished(journal: Path) -> dict[str, Row]:
    """Return the journal's finished rows, by the name of their point.

    A point that failed or was invalid is tried again, since its cause may have been mended.
    """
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
    """Return a point's name, which is the same for 50 and 50.0, and for any order of the keys."""
    return json.dumps(json.loads(json.dumps(point), parse_int=float), sort_keys=True)


def _flat(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | tuple | dict) else value
