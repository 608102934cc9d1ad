"""Fitting an aircraft's power curve to its flights. docs/aircraft.md has the method."""

from isarac_planner.calibration.fitting import Calibration, HeldOut, calibrate, save_aircraft

__all__ = ["Calibration", "HeldOut", "calibrate", "save_aircraft"]
