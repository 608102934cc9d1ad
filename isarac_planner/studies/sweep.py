"""Plans a grid of scenarios and draws, with a journal from which an interrupted sweep resumes."""

import errno
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from isarac_planner.errors import BadInputError, BadKeysError
from isarac_planner.files import csv_text, make_folder, read_stamped_json, read_text, replace_text
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.inputs.yaml_text import parse_yaml
from isarac_planner.installation import MissingExtraError
from isarac_planner.migrations import SWEEP_FORMAT, VERSIONS
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints.catalogue import flown_limits
from isarac_planner.model.disturbance import disturbed
from isarac_planner.model.image_quality import true_along_m
from isarac_planner.planning import Infeasible, Plan, SolverError, bounds, plan
from isarac_planner.report import style
from isarac_planner.runs.flown import RadarLevels
from isarac_planner.schema.scenario import Scenario
from isarac_planner.studies import batch, sweep_figures
from isarac_planner.studies.draws import DRAW, SUMMARY_COLUMNS, Draws, Row, summary

MAX_POINTS = 100_000
_CHOSEN = "orbit_center_m", "orbit_radius_m", "aim_m", "beamwidth_deg"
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
    "worst_user_rate_bps",
    "nesz_db",
    "coverage",
    *_CHOSEN,
    "holds",
    "broken",
)


class Study(NamedTuple):
    """What a sweep found and wrote."""

    rows: list[Row]  # one for each point and draw
    points: list[Row]  # the rows again or, with draws, each point's summary
    files: list[Path]


class _Job(NamedTuple):
    settings: dict[str, Any] | Scenario
    overrides: dict[str, Any]
    margins: bool
    errors: Array | None  # one draw of them, under which the plan is judged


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
    if not 0 < count <= MAX_POINTS:
        raise BadInputError(f"a sweep may have 1 to {MAX_POINTS:,} plans, and has {count:,}")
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


def sweep(
    base: Scenario,
    axes: Mapping[str, Sequence[Any]],
    out: Path,
    *,
    draws: Draws | None = None,
    margins: bool = True,
    jobs: int | None = None,
    dask: str | None = None,
    progress: batch.Progress = lambda done, total: None,
) -> Study:
    """Plan every point and draw that `out` does not hold yet, and write the tables and figures."""
    if base.is_fleet or "fleet.vehicles" in axes:
        raise BadInputError("fleet.vehicles: a sweep's figures are of one aircraft; leave them out")
    if DRAW in axes or not (axes or draws):
        raise BadInputError("a sweep needs --vary with a scenario's key, or --draws, or both")
    run = partial(batch.as_completed, _evaluate, cores=jobs, dask=dask)
    try:
        numbers = {DRAW: range(draws.count)} if draws else {}
        rows = _planned_rows(base, {**axes, **numbers}, out, draws, margins, run, progress)
        return _write_study(base, rows, list(axes), out, draws)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS):
            raise
        raise BadInputError(
            f"{out}: cannot be written: {error.strerror}. The finished points are kept, and the "
            "same command resumes."
        ) from None


def _planned_rows(
    base: Scenario,
    axes: Mapping[str, Sequence[Any]],
    out: Path,
    draws: Draws | None,
    margins: bool,
    run: Callable[[list[_Job]], Iterable[tuple[int, Row]]],
    progress: batch.Progress,
) -> list[Row]:
    settings = base.keys_to_vary()
    identity = {"scenario": base.model_dump(mode="json"), "keys": sorted(axes), "margins": margins}
    identity["draws"] = draws and asdict(replace(draws, count=0))  # more of them may be added

    def overrides(point: Row) -> Row:
        drawn = draws.keys(base, point[DRAW]) if draws else {}
        return drawn | {key: value for key, value in point.items() if key != DRAW}

    points = grid_points(axes)
    _refuse_if_none_is_valid(settings, map(overrides, points))
    journal = _open(out, identity)
    known = _finished(journal)
    todo = list({_name(point): point for point in points if _name(point) not in known}.values())
    progress(len(points) - len(todo), len(points))
    try:
        with journal.open("a", encoding="utf-8") as file:
            work = [
                _Job(
                    *_with_ground(base, settings, overrides(point)),
                    margins,
                    draws.errors(point[DRAW]) if draws else None,
                )
                for point in todo
            ]
            for done, (index, row) in enumerate(run(work), start=len(points) - len(todo) + 1):
                known[_name(todo[index])] = row
                # The line break comes first, to close a line that a crash left unfinished.
                file.write("\n" + json.dumps({"point": todo[index], "row": row}))
                file.flush()
                progress(done, len(points))
    finally:
        rows = [point | known[_name(point)] for point in points if _name(point) in known]
        _write_table(out / "sweep.csv", [*axes, *COLUMNS], rows)
    return rows


def _write_study(
    base: Scenario, rows: list[Row], keys: list[str], out: Path, draws: Draws | None
) -> Study:
    """Write the summary and the figures of all the rows. sweep.json has claimed their names."""
    points, files = rows, [out / "sweep.csv"]
    charts: dict[str, Callable[[Figure], None]] = {}
    if draws:
        groups = [rows[at : at + draws.count] for at in range(0, len(rows), draws.count)]
        points = [{key: group[0][key] for key in keys} | summary(group) for group in groups]
        files.append(out / "sweep.summary.csv")
        _write_table(files[-1], [*keys, *SUMMARY_COLUMNS], points)
        charts["sweep.draws" if keys else "sweep"] = partial(
            sweep_figures.spread, groups=groups, keys=keys
        )
    if keys:
        has_users = bool(base.link.users or (draws and draws.users) or "link.users" in keys)
        rate = "worst_user_rate_bps" if base.haps.serves_the_worst else "mean_rate_bps"
        grid: dict[str, Any] = {"points": points, "keys": keys}
        charts["sweep"] = partial(sweep_figures.rates, **grid, has_users=has_users)
        charts["sweep.front"] = partial(sweep_figures.front, **grid, rate=rate)
    (out / "sweep.png").unlink(missing_ok=True)  # an earlier release's has no tag
    for name, draw in sorted(charts.items()):
        with style.figure(10, 4.4) as sheet:
            draw(sheet)
            for suffix in ("png", "pdf"):
                files.append(out / f"{name}.{suffix}")
                style.save(sheet, files[-1])
    return Study(rows, points, files)


def _write_table(file: Path, header: list[str], rows: list[Row]) -> None:
    replace_text(
        file, csv_text(header, ([_flat(row.get(name)) for name in header] for row in rows))
    )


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


def _evaluate(job: _Job) -> Row:
    scenario = job.settings
    try:
        if not isinstance(scenario, Scenario):
            scenario = parse_scenario(scenario, "scenario", job.overrides)
        solved = plan(scenario, margins=job.margins)
    except Infeasible as error:
        return {"status": "infeasible", "limits": error.limit, "cause": str(error)}
    except MissingExtraError:  # the installation is at fault, not this point
        raise
    except BadInputError as error:
        return {"status": "invalid", "cause": str(error)}
    except SolverError as error:
        return {"status": "failed", "cause": str(error)}
    if job.errors is None or not scenario.errors.are_stated:
        return _figures(solved)
    limits = flown_limits(disturbed(solved.path, job.errors), solved.power_w)
    broken = " ".join(limit.name for limit in limits if not limit.holds)
    return _figures(solved) | {"holds": not broken, "broken": broken}


def _figures(solved: Plan) -> Row:
    path = solved.path
    range_m, azimuth_m = true_along_m(path)
    levels, chosen = RadarLevels.of(path, solved.power_w), solved.scenario.haps.chosen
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
        "worst_user_rate_bps": float(solved.user_rates_bps.min()),
        "nesz_db": None if levels.is_dark else float(np.nanmax(levels.nesz_db)),
        "coverage": solved.survey and solved.survey.coverage,
        **(chosen.model_dump(mode="json", include=set(_CHOSEN)) if chosen else {}),
    }


def _refuse_if_none_is_valid(settings: dict[str, Any], points: Iterable[Row]) -> None:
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
