"""Writes the files that come from the code: two pages of the manual, and the scenario's schema."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent))  # `python -P` leaves this folder out

from reference.commands_page import commands_page
from reference.json_schema import schema_text
from reference.scenario_page import scenario_page

ROOT = Path(__file__).resolve().parents[1]
WRITERS = {
    "docs/scenario.md": scenario_page,
    "docs/commands.md": commands_page,
    "config/scenario.schema.json": schema_text,
}


def main() -> None:
    for name, writer in WRITERS.items():
        file = ROOT / name
        content = writer().encode()
        if not file.exists() or file.read_bytes() != content:
            file.write_bytes(content)
            print(f"Wrote {name}")


if __name__ == "__main__":
    main()
