"""The place: where it is on the Earth, and where the aircraft may fly."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
