"""What the tests share: rigs, mock hardware and writers of input files."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "test/data"
SUPPORT = Path(__file__).parent
NODE_CHECKS = sys.executable, "-P", SUPPORT / "node_checks.py"  # the start of its command
