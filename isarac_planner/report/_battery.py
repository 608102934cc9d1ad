"""The chart of a run's battery."""

import numpy as np
from matplotlib.figure import Figure

from isarac_planner.report import style
from isarac_planner.runs.subject import Subject


def drain(sheet: Figure, subject: Subject) -> None:
    """The measured energy beside the modelled one, and the charge against its reserves."""
    assert subject.battery is not None
    time_s, charge, measured_j, modelled_j = subject.battery.T
    minutes = time_s / 60
    energy, gauge = sheet.subplots(1, 2)
    energy.plot(minutes, modelled_j / 3600, label="modelled", **style.LOOKS["planned"])
    title = "Battery energy"
    if np.isfinite(measured_j).any():
        energy.plot(minutes, measured_j / 3600, label="measured", **style.LOOKS["flown"])
    else:
        title += " (no current)"
    energy.set(title=title, xlabel="time from arming (min)", ylabel="used (Wh)")
    energy.set_ylim(bottom=0)
    gauge.plot(minutes, 100 * charge, color="black", label="gauge")
    rules = subject.scenario.sortie
    for fraction in (rules.return_battery_fraction, rules.landing_battery_fraction):
        gauge.axhline(100 * fraction, color=style.RED, linestyle=":", label="reserves")
    gauge.set(title="Charge", xlabel="time from arming (min)", ylabel="charge (%)", ylim=(0, 102))
