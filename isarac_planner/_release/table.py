"""Every released module and name that now stands elsewhere. Paths are within isarac_planner."""

# A released module, and the one that does its work now.
MOVED = {
    "flight.airways": "route.airways",
    "flight.anchor": "flight.control.anchor",
    "flight.clearance": "flight.control.clearance",
    "flight.clock": "flight.control.clock",
    "flight.forecast": "flight.monitor.forecast",
    "flight.guidance": "flight.control.guidance",
    "flight.handover": "flight.control.handover",
    "flight.lag": "flight.monitor.lag",
    "flight.legs": "route.legs",
    "flight.power_control": "flight.monitor.power_control",
    "flight.preflight": "flight.control.preflight",
    "flight.record": "runs.record",
    "flight.replanning": "flight.monitor.replanning",
    "flight.run_folder": "runs.folder",
    "flight.setup": "flight.control.setup",
    "flight.site_figures": "runs.site_figures",
    "flight.sortie": "flight.control.sortie",
    "flight.track": "route.track",
    "model.resolution": "model.look",
    "model.zones": "model.world",
    "planning.algorithm1": "planning.sca.algorithm1",
    "planning.bounds": "_release.convex_forms",
    "planning.cone_program": "planning.sca.cone_program",
    "planning.convex_step": "planning.sca.convex_step",
    "planning.detours": "planning.sca._detours",
    "planning.errors": "errors",
    "planning.fast_step": "planning.sca.fast_step",
    "planning.guesses": "planning.sca._guesses",
    "planning.linearisation": "planning.sca._linearisation",
    "planning.merit": "planning.sca._merit",
    "planning.program": "planning.sca._program",
    "planning.search": "planning.sca.search",
    "planning.survey.choice": "planning.survey._choice",
    "planning.survey.links": "planning.survey._transitions",
    "planning.survey.pace": "planning.survey._speed_profile",
    "planning.survey.refusal": "planning.survey._refusal",
    "planning.survey.rejoin": "planning.survey._rejoin",
    "planning.survey.strips": "planning.survey._strips",
    "planning.survey.tour": "planning.survey._tour",
    "planning.users": "planning.power.shares",
    "planning.water_filling": "planning.power.water_filling",
    "px4.pilot": "px4.bridge",
    "report.subject": "runs.subject",
    "site.readers.geojson": "site.readers._geojson",
    "site.readers.ground_station": "site.readers._ground_station",
    "site.readers.kml": "site.readers._kml",
    "site.readers.sources": "site.readers._formats",
    "site.readers.table": "site.readers._table",
}


def _in(module: str, *names: str) -> dict[str, str]:
    """Names that are found in that module, spelt as they were."""
    return {name: f"{module}:{name}" for name in names}


# By released module: its names that were renamed, or that need an adapter, and where each is now.
REPLACED: dict[str, dict[str, str]] = {
    "flight.lag": _in("_release.flight", "LagWatch", "least_energy_j"),
    "flight.legs": _in("_release.flight", "run_in_point_m"),
    "flight.preflight": _in("_release.flight", "sortie_energy_j"),
    "flight.sortie": {"Sortie": "flight.control.sortie:SortieMachine"},
    "flight.vehicle": _in("route.motion", "Setpoint"),
    "imaging.autofocus": _in("_release.imaging", "phase_correction_rad"),
    "imaging.backprojection": _in("_release.imaging", "focus", "focus_plainly", "contributions"),
    "imaging.echoes": _in("imaging.phase_history", "path_m"),
    "imaging.kernels": {"backproject": "_release.imaging:backproject_level"},
    "imaging.quality": _in("_release.imaging", "cell_steps_m", "measure"),
    "model.limits": _in("model.constraints", "TOLERANCE"),
    "model.link": _in("_release.model", "user_range_m", "shares", "user_rates_bps"),
    "model.path": _in("model.geometry", "AT_REST_MPS"),
    "model.resolution": _in("_release.model", "SHARPNESS_LIMITS", "true_resolution_m", "sharpness"),
    "model.swath": {
        "ground_m": "_release.model:swath_ground_m",
        "power_floor_w": "_release.model:swath_power_floor_w",
        "resolution_m": "_release.model:swath_resolution_m",
    },
    "model.zones": {
        "BRAKING_SHARE": "model.aircraft:_BRAKING_SHARE",
        "RUN_UPS": "model.aircraft:_RUN_UPS",
        "straight_m": "model.aircraft:_straight_m",
        **_in("_release.model", "airspace_of", "braking_s", "braking_run_m"),
        **_in("_release.model", "run_up_m", "choose_run_up", "transit_mps"),
    },
    "planning.baselines": _in("_release.planning", "best_sum_rate_bps"),
    "planning.bounds": {
        "RISE": "model.constraints._slopes:HEIGHT_SLOPE",
        "CLIMB": "model.constraints._slopes:CLIMB_SLOPE",
        **_in("model.constraints._energy", "allowed_uav_energy_j", "power_bounds_w"),
        **_in("planning.sca._linearisation", "max_turn_rad"),
    },
    "planning.convex_step": _in("_release.cvxpy_forms", "convex_step"),
    "planning.detours": _in("_release.planning", "detour_guesses"),
    "planning.diagnosis": {
        **_in("_release.planning", "refuse_hopeless", "refuse_closed_start"),
        **_in("model._rounding", "rounded_down"),
    },
    "planning.guesses": {
        **_in("planning.sca._steering", "Aim"),
        **_in("_release.planning", "turning_guesses", "standing_guess", "rejoining_guess"),
        **_in("_release.planning", "refined_guess", "is_same_optimum", "coarsened"),
        **_in("_release.planning", "cruise_mps", "steered"),
    },
    "planning.linearisation": {
        "Caution": "planning.sca._linearisation:StepSettings",
        **_in("model.constraints._slopes", "ground_speed_slope"),
        **_in("_release.convex_forms", "RateLoss"),
    },
    "planning.merit": _in("_release.convex_forms", "Scales"),
    "planning.planner": _in("_release.planning", "chosen_sortie"),
    "planning.program": _in("_release.cvxpy_forms", "Program"),
    "planning.survey.choice": _in("_release.survey", "choose_survey"),
    "planning.survey.links": _in("_release.survey", "Links"),
    "planning.survey.pace": {
        "Phase": "planning.survey._speed_profile:Segment",
        **_in("_release.survey", "Pace"),
    },
    "planning.survey.refusal": _in("_release.survey", "explain_survey"),
    "planning.survey.rejoin": _in("_release.survey", "rejoin"),
    "planning.survey.strips": _in("_release.survey", "Leg", "Strips"),
    "planning.survey.tour": _in("_release.survey", "Sortie", "Tour"),
    "planning.upper_bound": _in("_release.planning", "upper_bound_bps"),
    "planning.users": {"serve_users": "planning.planner:_serving_users"},
    "planning.water_filling": _in("_release.planning", "fill_for_users"),
    "px4.pilot": {"Pilot": "px4.bridge:Bridge"},
    "scenario.schema": {
        "Link": "scenario.schema:DataLink",
        "Sortie": "scenario.schema:SortieRules",
    },
    "site.readers.geojson": {
        "shapes": "_release.readers:geojson_shapes",
        **_in("_release.readers", "geometries"),
    },
    "site.readers.ground_station": _in(
        "_release.readers", "plan_shapes", "wpl_shapes", "list_shapes"
    ),
    "site.readers.kml": {
        "shapes": "_release.readers:kml_shapes",
        **_in("_release.readers", "unpack"),
    },
    "site.readers.shape": _in("_release.readers", "Shape"),
    "site.readers.sources": _in("_release.readers", "read_shapes", "read_users"),
    "site.readers.table": {
        **_in("_release.readers", "roles", "read_places"),
        **_in("site.readers._rates", "rate_unit_bps"),
    },
}

# Modules that stayed in place, and the function that gives their classes released members back.
EXTENDED = {
    "model.constraints._catalogue": "_release.members:extend_catalogue",
    "model.path": "_release.members:extend_path",
    "nodes.planner": "_release.members:extend_planner_node",
    "planning.sca.fast_step": "_release.members:extend_fast_step",
    "scenario.fields": "_release.members:extend_section",
    "scenario.schema": "_release.members:extend_schema",
    "site.airspace": "_release.members:extend_airspace",
}
