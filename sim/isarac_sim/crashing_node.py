"""The planner node with the fault `planner_crash`, which is kept out of the real one."""

import signal
from typing import Any

from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.planner import Planner


class CrashingPlanner(Planner):
    def __init__(self) -> None:
        super().__init__()
        self._crash_s = self.setting("crash_s", 0.0, "When to die, from the start of the pass")
        topics.MISSION_STATUS.subscribe(self, self._crash_if_due)

    def _crash_if_due(self, message: Any) -> None:
        status = convert.from_status(message)
        if status.pass_start_s and status.time_s >= status.pass_start_s + self._crash_s:
            signal.raise_signal(signal.SIGKILL)


if __name__ == "__main__":
    CrashingPlanner.main()
