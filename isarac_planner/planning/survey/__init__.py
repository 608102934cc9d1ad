"""Imaging an area: straight legs and turns, in as many sorties as the battery needs."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
