"""The stand-in payload as a ROS node. A real one replaces it on the same three topics."""

import math
import time
from typing import Any

from nav_msgs.msg import Odometry

from isarac_planner import msg
from isarac_planner.errors import BadInputError
from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.shell import MissionNode
from isarac_sim.faults import Fault
from isarac_sim.orbit import Orbit, Vector
from isarac_sim.payload import Payload, Reading

_REPORT_PERIOD_S = 0.1
_LOCATION_PERIOD_S = 0.5


class HapsPayload(MissionNode):
    def __init__(self) -> None:
        super().__init__("haps_payload")
        haps = self.scenario.haps
        self._payload = Payload(
            self._amount("max_power_w", haps.max_power_w, "The cap on transmit power"),
            self._amount("energy_j", haps.energy_j, "The energy that it may send"),
            self._amount("command_delay_s", haps.command_delay_s, "Before a command can act"),
        )
        self._reported = Reading(0.0, 0.0, 0.0, limited=False)
        self._status_out = topics.PAYLOAD_STATUS.publisher(self)
        self._orbit = Orbit(
            haps.orbit_center_m,
            haps.orbit_radius_m,
            haps.altitude_m,
            haps.speed_mps,
            haps.start_angle_deg,
        )
        self._platform_out = topics.PLATFORM.publisher(self)
        self._located_s = -math.inf
        topics.CLOCK.subscribe(self, self._on_clock)
        topics.POWER_COMMAND.subscribe(self, self._on_command)
        faults = self.setting("faults", "", "Simulated faults, separated by spaces")
        self._faults = [Fault.parse(text) for text in faults.split()]
        topics.MISSION_STATUS.subscribe(self, self._on_mission)
        self.every(0.1, self._watch)
        # Shows that the payload is alive even while the autopilot's clock stands still.
        self.every(0.5, lambda: self._report(self._reported))

    def _amount(self, name: str, default: float, description: str) -> float:
        value = float(self.setting(name, default, description))
        if not 0 <= value < math.inf:
            raise BadInputError(f"parameter {name}: should be zero or more (got {value})")
        return value

    def _watch(self) -> None:
        self._report_changes(self._payload.watch(time.monotonic()))

    def _on_clock(self, message: Any) -> None:
        self._watch()
        time_s = convert.from_stamp(message.clock)
        self._report_changes(self._payload.advance(time_s))
        if (epoch := self.scenario.haps.epoch_utc) and self._orbit.on_time_s is None:
            # From here on its UTC runs with the autopilot's clock, however fast that is.
            self._orbit.on_time_s = time_s + epoch.timestamp() - time.time()
        is_due = abs(time_s - self._located_s) >= _LOCATION_PERIOD_S
        if is_due and (state := self._orbit.state(time_s)):
            self._located_s = time_s
            self._locate(time_s, *state)

    def _locate(self, time_s: float, position_m: Vector, velocity_mps: Vector) -> None:
        """Publish the platform's state. Its frame is level and faces east, so its twist is ENU."""
        odometry = Odometry(header=convert.header(time_s), child_frame_id="platform")
        at = odometry.pose.pose.position
        at.x, at.y, at.z = position_m
        moving = odometry.twist.twist.linear
        moving.x, moving.y, moving.z = velocity_mps
        self._platform_out.publish(odometry)

    def _report_changes(self, readings: list[Reading]) -> None:
        for reading in readings:
            changed = reading.power_w != self._reported.power_w
            if changed or reading.time_s >= self._reported.time_s + _REPORT_PERIOD_S:
                self._report(reading)

    def _on_mission(self, message: Any) -> None:
        if start_s := convert.from_stamp(message.pass_start):
            self._payload.inject(self._faults, start_s)
            self._orbit.inject(self._faults, start_s)

    def _on_command(self, message: Any) -> None:
        self._watch()
        if not self._payload.command(
            convert.from_stamp(message.start), message.slot_s, message.power_w
        ):
            self.get_logger().warning(
                "dropped a power command that was malformed, or came without the clock"
            )
        self._watch()

    def _report(self, reading: Reading) -> None:
        self._reported = reading
        self._status_out.publish(
            msg.PayloadStatus(
                header=convert.header(reading.time_s),
                power_w=reading.power_w,
                max_power_w=self._payload.max_power_w,
                energy_used_j=reading.energy_used_j,
                energy_left_j=self._payload.energy_j - reading.energy_used_j,
                limited=reading.limited,
            )
        )


if __name__ == "__main__":
    HapsPayload.main()
