"""Exports a plan as a waypoint mission, and as files for ground stations and maps."""
