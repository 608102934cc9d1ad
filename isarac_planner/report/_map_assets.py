"""The scripts and styles of a page with a map. They go inside it, so that it needs no network."""

import base64
import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from isarac_planner.files import BadInputError

_BASE_MAPS = "https://tile.openstreetmap.org https://tile.opentopomap.org"  # as in map.js


@dataclass(frozen=True)
class MapAssets:
    scripts: list[str]
    style: str

    @classmethod
    def of(cls, *own_files: Path) -> "MapAssets":
        """Leaflet, our map, and a page's own .js and .css files. Raises BadInputError."""
        here = Path(__file__).parent
        leaflet = leaflet_folder()
        files = [leaflet / "leaflet.js", leaflet / "leaflet.css", here / "map.js", here / "map.css"]
        texts = {file: file.read_text(encoding="utf-8") for file in (*files, *own_files)}
        scripts = [text for file, text in texts.items() if file.suffix == ".js"]
        style = "\n".join(text for file, text in texts.items() if file.suffix == ".css")
        # Neither Leaflet's source map nor its icons are in the page, so nothing may ask for them.
        return cls(
            [re.sub(r"//# sourceMappingURL=.*", "", each) for each in scripts],
            re.sub(r"url\(.*?\)", "none", style),
        )

    def policy(self, connect: str = "'none'") -> str:
        """A Content-Security-Policy under which only these scripts run, and only tiles are fetched.

        `connect` says whom the scripts may ask for data.
        """
        digests = (hashlib.sha256(each.encode()).digest() for each in self.scripts)
        scripts = " ".join(f"'sha256-{base64.b64encode(each).decode()}'" for each in digests)
        return (
            f"default-src 'none'; script-src {scripts}; style-src 'unsafe-inline'; "
            f"img-src data: {_BASE_MAPS}; connect-src {connect}; base-uri 'none'"
        )


def leaflet_folder() -> Path:
    """Where the installed Leaflet is. Raises BadInputError."""
    try:
        from xstatic.pkg import leaflet
    except ImportError:
        raise BadInputError("the map needs Leaflet: pip install xstatic-leaflet") from None
    return Path(leaflet.BASE_DIR)
