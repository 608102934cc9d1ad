"""Where the files that ship with the package are, however it was installed."""

from pathlib import Path


def share_path(relative: str) -> Path:
    """Find `relative`, such as "config/mission.yaml", in a wheel, a checkout or a colcon prefix."""
    package = Path(__file__).resolve().parent
    prefixes = (parent / "share" / "isarac_planner" for parent in package.parents)
    for folder in (package / "_share", package.parent, *prefixes):
        if (folder / relative).exists():
            return folder / relative
    raise FileNotFoundError(f"{relative} is missing from this installation of isarac_planner")
