"""Radar images: from recorded echoes, and from those that a plan or a flight would give."""

from isarac_planner._release import serve_released_names

serve_released_names(__name__)
