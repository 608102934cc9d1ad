"""Faults, written NAME@T[:ARGS] with T in seconds from the start of the pass and vectors in ENU."""

import math
import re
from dataclasses import dataclass

ARGUMENTS = {
    "push": ("DX", "DY", "DZ"),
    "wind": ("VX", "VY", "VZ"),
    "link_loss": ("SECONDS",),
    "gps_loss": ("SECONDS",),
    "takeover": (),
    "frame_reset": ("DX", "DY", "DZ"),
    "battery": ("FRACTION",),
    "drain": ("FACTOR",),
    "payload_drop": ("SECONDS",),
    "platform_ahead": ("SECONDS",),
    "platform_off": ("DX", "DY", "DZ"),
    "planner_crash": (),
}
# These strike a ROS node, not the vehicle.
NODE_FAULTS = ("payload_drop", "platform_ahead", "platform_off", "planner_crash")
_RANGES = {"SECONDS": (0.0, 1e6), "FRACTION": (0.0, 1.0), "FACTOR": (0.1, 10.0)}
_VECTOR_RANGE = (-1e4, 1e4)


@dataclass(frozen=True)
class Fault:
    name: str
    time_s: float
    arguments: tuple[float, ...]

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """Parse NAME@T[:ARGS], or raise a ValueError that says what was expected."""
        name, *fields = re.split("[@:,]", text.replace(" ", ""))
        if name not in ARGUMENTS:
            raise ValueError(f"{text}: unknown fault; use {', '.join(map(usage, ARGUMENTS))}")
        try:
            time_s, *arguments = map(float, fields)
            named = list(zip(ARGUMENTS[name], arguments, strict=True))
        except ValueError:
            raise ValueError(f"{text}: expected {usage(name)}, with numbers") from None
        if not math.isfinite(time_s):
            raise ValueError(f"{text}: T must be finite")
        for label, value in named:
            low, high = _RANGES.get(label, _VECTOR_RANGE)
            if not low <= value <= high:
                raise ValueError(f"{text}: {label} must be from {low:g} to {high:g}")
        return cls(name, time_s, tuple(arguments))

    @property
    def vector_ned(self) -> tuple[float, float, float]:
        east, north, up = self.arguments
        return north, east, -up


def usage(name: str) -> str:
    return f"{name}@T:{','.join(ARGUMENTS[name])}".removesuffix(":")
