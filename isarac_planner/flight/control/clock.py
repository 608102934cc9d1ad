"""The autopilot's clock, read between its messages."""

from collections import deque

_MAX_GUESS_S = 0.1  # a simulator's clock can stall, and a setpoint must not run on without it
_RATE_WINDOW_S = 2.0


class AutopilotClock:
    """Follows the autopilot's stamps. Wall times come from a monotonic clock."""

    def __init__(self, time_s: float, wall_s: float) -> None:
        self._samples = deque([(time_s, wall_s)])
        self._now_s = time_s
        self.rate = 1.0  # autopilot seconds in a wall second

    def observe(self, time_s: float, wall_s: float) -> float:
        """Take the newest stamp. Returns how far it moved the clock."""
        step_s = time_s - self._samples[-1][0]
        if step_s > 0:
            self._samples.append((time_s, wall_s))
            while wall_s - self._samples[1][1] > _RATE_WINDOW_S:
                self._samples.popleft()
            first_s, first_wall_s = self._samples[0]
            if wall_s - first_wall_s > _RATE_WINDOW_S / 4:
                self.rate = (time_s - first_s) / (wall_s - first_wall_s)
        return step_s

    def silent_wall_s(self, wall_s: float) -> float:
        return wall_s - self._samples[-1][1]

    def now_s(self, wall_s: float) -> float:
        """The autopilot's time at that wall time. It never runs backwards."""
        guess_s = min(self.rate * self.silent_wall_s(wall_s), _MAX_GUESS_S)
        self._now_s = max(self._now_s, self._samples[-1][0] + guess_s)
        return self._now_s
