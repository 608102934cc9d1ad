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
    "planning.algorithm1": "planning.sca.algorithm1",
    "planning.bounds": "planning.sca._bounds",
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
}

# By released module: its names that were renamed, or that need an adapter, and where each is now.
REPLACED: dict[str, dict[str, str]] = {
    "flight.vehicle": {"Setpoint": "route.motion:Setpoint"},
}

# Modules that stayed in place, and the function that gives their classes released members back.
EXTENDED: dict[str, str] = {}
