"""The stand-in payload as a ROS node. A real one replaces it on the same topics."""

import math
import time
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from isarac_planner import msg
from isarac_planner.errors import BadInputError
from isarac_planner.model.transmitter import ground_of, late_by_utc_s, stated_motion
from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.shell import MissionNode
from isarac_planner.schema.scenario import Scenario
from isarac_sim.carrier import Carrier, Vector, fixed, orbit
from isarac_sim.faults import Fault
from isarac_sim.payload import Payload, Reading

_REPORT_PERIOD_S = 0.1
_LOCATION_PERIOD_S = 0.5


def carrier_of(scenario: Scenario) -> Carrier:
    """Return the simulated carrier of a scenario's transmitter. It flies all of a track's rows."""
    haps, ground = scenario.haps.in_force, ground_of(scenario.site)
    if haps.has_orbit and not haps.stays_put:
        circle = haps.orbit_center_m, haps.orbit_radius_m, haps.altitude_m
        return orbit(*circle, haps.speed_mps, haps.start_angle_deg)
    stated = stated_motion(haps, scenario.site, ground)
    if haps.track:
        return Carrier(lambda time_s: stated.position_m(np.array(time_s)).tolist())
    position_m = stated.position_m(np.zeros(()))
    tether_m = float(position_m[2] - ground.z_m(position_m)) if haps.held_by == "tether" else 0.0
    return fixed(position_m.tolist(), tether_m, scenario.site.wind_mps[:2], haps.lean_deg)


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
        self._platform_out = topics.PLATFORM.publisher(self)
        self._located_s = -math.inf
        topics.CLOCK.subscribe(self, self._on_clock)
        topics.POWER_COMMAND.subscribe(self, self._on_command)
        topics.AIM_COMMAND.subscribe(self, self._on_aim)
        faults = self.setting("faults", "", "Simulated faults, separated by spaces")
        self._faults = [Fault.parse(text) for text in faults.split()]
        self._carrier = carrier_of(self.scenario)
        self._carrier.inject(self._faults, None)
        topics.TIMING.subscribe(self, self._on_timing)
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
        is_due = abs(time_s - self._located_s) >= _LOCATION_PERIOD_S
        if is_due and (state := self._carrier.state(time_s)):
            self._located_s = time_s
            self._locate(time_s, *state)

    def _locate(self, time_s: float, position_m: Vector, velocity_mps: Vector) -> None:
        """Publish the transmitter's state. Its frame is level and faces east: its twist is ENU."""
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
            self._carrier.inject(self._faults, start_s)

    def _on_timing(self, message: Any) -> None:
        if self._carrier.on_time_s is None and not math.isnan(message.utc_offset_s):
            now_s = convert.from_stamp(message.header.stamp)
            if (late_s := late_by_utc_s(self.scenario, now_s + message.utc_offset_s)) is not None:
                self._carrier.on_time_s = now_s - late_s

    def _on_aim(self, message: Any) -> None:
        """Take up the commanded orbit at once, where a real platform would first fly to it."""
        if not math.isnan(message.beamwidth_deg):
            aim = f"on {message.aim.x:.0f} m east, {message.aim.y:.0f} m north"
            aim = "straight down" if message.is_straight_down else aim
            self.tell(f"holding a beam of {message.beamwidth_deg:.1f} degrees {aim}")
        if message.has_orbit and message.orbit_radius_m:
            center = message.orbit_center
            circle = (center.x, center.y), message.orbit_radius_m, center.z, message.speed_mps
            self._carrier.course = orbit(*circle, self.scenario.haps.start_angle_deg).course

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
