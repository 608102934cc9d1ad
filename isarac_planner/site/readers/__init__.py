"""Fences, areas, users and parameters, from files as other tools and people save them."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
