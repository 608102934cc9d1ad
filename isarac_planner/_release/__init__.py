"""All that serves only programs written against an earlier release.

`table` says where each released name is now, and `importer` makes Python's imports follow it. The
other modules adapt released calls to today's types. Nothing else in the package relies on them.
"""

from isarac_planner._release.importer import serve_released_names

__all__ = ["serve_released_names"]
