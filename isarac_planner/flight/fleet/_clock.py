"""One clock for a fleet, whose autopilots each count from their own boot."""

_SLACK_S = 0.5  # by which a vehicle's newest stamp may trail; reports come each 0.2 s


class FleetClock:
    """It runs as fast as the fastest vehicle's clock, and stands still if all are silent."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self.offsets_s: dict[str, float] = {}  # by name: the fleet's time less that vehicle's
        self._stamps_s: dict[str, float] = {}

    def observe(self, name: str, time_s: float) -> None:
        """Take a stamp of a vehicle's clock. One that has not moved on says nothing."""
        if time_s <= self._stamps_s.get(name, 0.0):
            return
        self._stamps_s[name] = time_s
        offset_s = self.offsets_s.setdefault(name, self.now_s - time_s)
        # Only a clock that has fallen behind is moved up, so jitter cannot make all run fast.
        self.offsets_s[name] = max(offset_s, self.now_s - time_s - _SLACK_S)
        self.now_s = max(self.now_s, time_s + offset_s)

    def own_s(self, name: str, fleet_s: float) -> float:
        """A time of the fleet's clock, on that of a vehicle which has been heard."""
        return fleet_s - self.offsets_s[name]
