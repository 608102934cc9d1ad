"""Look-up of the files that ship with this installation, and of its optional libraries."""

import importlib.util
from pathlib import Path

from isarac_planner.errors import BadInputError

# For each extra: its libraries, and what they are for.
EXTRAS = {
    "image": (("numba", "sarkit", "sigmf"), "`isarac image` and `isarac focus`"),
    "itu": (("itur",), "link.gas_loss and link.rain_rate_mmph"),
    "cluster": (("distributed",), "`isarac sweep --dask`"),
}


def share_path(relative: str) -> Path:
    """Find `relative`, such as "config/mission.yaml", in a wheel, a checkout or a colcon prefix."""
    package = Path(__file__).resolve().parent
    prefixes = (parent / "share" / "isarac_planner" for parent in package.parents)
    for folder in (package / "_share", package.parent, *prefixes):
        if (folder / relative).exists():
            return folder / relative
    raise FileNotFoundError(f"{relative} is missing from this installation of isarac_planner")


class MissingExtraError(BadInputError):
    """A library of an extra is not installed."""

    def __init__(self, library: str) -> None:
        super().__init__(library)
        self.args = (library,)
        self.library = library
        self.extra = next(name for name, (libraries, _) in EXTRAS.items() if library in libraries)

    def __str__(self) -> str:
        return (
            f"the extra `{self.extra}`, for {EXTRAS[self.extra][1]}, is not installed: "
            f"pip install {self.library}"
        )


def is_installed(library: str) -> bool:
    return importlib.util.find_spec(library) is not None


def require_extra(library: str) -> None:
    """Raise MissingExtraError unless `library`, which belongs to an extra, is installed."""
    if not is_installed(library):
        raise MissingExtraError(library)
