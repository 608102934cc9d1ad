"""Thin rclpy shells around the flight logic, and the description of their graph."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
