"""The bistatic image that a plan or a flight would give, from simulated echoes."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
