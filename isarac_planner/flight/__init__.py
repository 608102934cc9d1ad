"""The mission's states, setpoints and monitoring: no ROS, no sockets, time as an argument."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
