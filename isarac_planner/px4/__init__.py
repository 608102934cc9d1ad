"""The MAVLink client. Outside the simulator, only this package knows NED."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
