"""The maths of docs/model.md as pure NumPy. Positions are local ENU in metres."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
