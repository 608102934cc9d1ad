"""`TFMessage`, the type of /tf, or None where this installation cannot have it.

It comes from ROS's `tf2_msgs` if that is installed. There is no wheel of it, so a pip install holds
a private copy, the same on the wire, that setup.py generates from tf2_fallback/. A colcon build has
no such copy.
"""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from isarac_planner import msg


def _find_type() -> Any:
    """Return the real message class, or else our copy of it, or else None."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        return _load_copy()
    return TFMessage


def _load_copy() -> Any:
    """Return the class that setup.py generated, or None if it did not build this installation."""
    folder = Path(msg.__file__).with_name("_fallback") / "tf2_msgs"
    if not folder.is_dir():
        return None
    # The generated C code imports `tf2_msgs` by name, so in this process the copy takes that name.
    package = ModuleType("tf2_msgs")
    package.__path__ = [str(folder)]
    sys.modules["tf2_msgs"] = package
    # A source folder called tf2_msgs on sys.path has imported as an empty namespace package.
    sys.modules.pop("tf2_msgs.msg", None)
    return importlib.import_module("tf2_msgs.msg").TFMessage


TFMessage: Any = _find_type()
