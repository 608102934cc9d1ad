"""Converts between ROS messages and the flight logic's own types."""

import math
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Vector3
from nav_msgs.msg import Odometry, Path
from std_msgs.msg import Header
from transforms3d import euler, quaternions

from isarac_planner import msg
from isarac_planner.flight.monitor.replanning import Attempt, ReplanResult
from isarac_planner.flight.power_lease import PowerSchedule
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import (
    Gauges,
    Grant,
    Order,
    Outcome,
    Phase,
    RecordCommand,
    Status,
    Traffic,
)
from isarac_planner.model.arrays import Array
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.route.track import Motion, Track
from isarac_planner.runs.summary import LinkFigures, Provenance
from isarac_planner.schema.scenario import Scenario

WORLD_FRAME = "map"
BODY_FRAME = "base_link"
_FLIGHT_TEXTS = ("vehicle", "firmware", "connection", "return_route")
_PLAIN_STATUS = (
    "waiting_for",
    "trajectory_id",
    "mode",
    "armed",
    "clock_rate",
    "longest_setpoint_gap_s",
    "reason",
)
_PLAIN = "name", "is_ready", "is_aloft", "is_stray", "has_dropped_out", "too_close_to"
_UNKNOWN = np.full(3, math.nan)


def to_stamp(time_s: float) -> Time:
    sec, nanosec = divmod(round(time_s * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def from_stamp(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def header(time_s: float) -> Header:
    return Header(stamp=to_stamp(time_s), frame_id=WORLD_FRAME)


def _filled(kind: Any, names: str, values: Array) -> Any:
    return kind(**dict(zip(names, map(float, values), strict=True)))


def _array(message: Any, names: str = "xyz") -> Array:
    return np.array([getattr(message, name) for name in names])


def _pose(position_m: Array, attitude_wxyz: Array) -> Pose:
    return Pose(
        position=_filled(Point, "xyz", position_m),
        orientation=_filled(Quaternion, "wxyz", attitude_wxyz),
    )


def to_odometry(motion: Motion, attitude_wxyz: Array, body_rates_radps: Array) -> Odometry:
    """Return a motion as nav_msgs/Odometry, whose twist is in the body frame."""
    odometry = Odometry(header=header(motion.time_s), child_frame_id=BODY_FRAME)
    odometry.pose.pose = _pose(motion.position_m, attitude_wxyz)
    body_mps = quaternions.quat2mat(attitude_wxyz).T @ motion.velocity_mps
    odometry.twist.twist.linear = _filled(Vector3, "xyz", body_mps)
    odometry.twist.twist.angular = _filled(Vector3, "xyz", body_rates_radps)
    return odometry


def from_odometry(odometry: Odometry) -> Motion:
    pose = odometry.pose.pose
    world_from_body = quaternions.quat2mat(_array(pose.orientation, "wxyz"))
    velocity_mps = world_from_body @ _array(odometry.twist.twist.linear)
    yaw_rad = math.atan2(world_from_body[1, 0], world_from_body[0, 0])
    return Motion(
        from_stamp(odometry.header.stamp), _array(pose.position), velocity_mps, yaw_rad=yaw_rad
    )


def to_trajectory(trajectory_id: int, track: Track, now_s: float) -> Any:
    rows = zip(track.time_s, track.position_m, track.velocity_mps, track.yaw_rad, strict=True)
    waypoints = [
        msg.Waypoint(
            time_s=float(time_s),
            position=_filled(Point, "xyz", position_m),
            velocity=_filled(Vector3, "xyz", velocity_mps),
            yaw_rad=float(yaw_rad),
        )
        for time_s, position_m, velocity_mps, yaw_rad in rows
    ]
    return msg.Trajectory(header=header(now_s), id=trajectory_id, waypoints=waypoints)


def from_trajectory(trajectory: Any) -> Track:
    waypoints = trajectory.waypoints
    return Track(
        np.array([waypoint.time_s for waypoint in waypoints]),
        np.array([_array(waypoint.position) for waypoint in waypoints]),
        np.array([_array(waypoint.velocity) for waypoint in waypoints]),
        np.array([waypoint.yaw_rad for waypoint in waypoints]),
    )


def to_path(track: Track, now_s: float) -> Path:
    poses = [
        PoseStamped(header=header(now_s), pose=_pose(position_m, euler.euler2quat(0, 0, yaw_rad)))
        for position_m, yaw_rad in zip(track.position_m, track.yaw_rad, strict=True)
    ]
    return Path(header=header(now_s), poses=poses)


def to_status(status: Status) -> Any:
    return msg.MissionStatus(
        header=header(status.time_s),
        phase=status.phase.value,
        pass_start=to_stamp(status.pass_start_s or 0.0),
        battery_fraction=_or_nan(status.battery_fraction),
        outcome=status.outcome.value if status.outcome else "",
        warnings=list(status.warnings),
        **{name: getattr(status, name) for name in _PLAIN_STATUS},
    )


def from_status(message: Any) -> Status:
    return Status(
        time_s=from_stamp(message.header.stamp),
        phase=Phase(message.phase),
        pass_start_s=from_stamp(message.pass_start) or None,
        battery_fraction=_or_none(message.battery_fraction),
        outcome=Outcome(message.outcome) if message.outcome else None,
        warnings=tuple(message.warnings),
        **{name: getattr(message, name) for name in _PLAIN_STATUS},
    )


def to_timing(status: Status) -> Any:
    return msg.Timing(
        header=header(status.time_s),
        utc_offset_s=_or_nan(status.utc_offset_s),
        trajectory_id=status.trajectory_id,
        wait_s=status.wait_s,
        needs_plan=status.needs_plan,
    )


def with_timing(status: Status, message: Any) -> Status:
    """Return a status with a Timing's fields. The wait for another plan is left out."""
    status = replace(status, utc_offset_s=_or_none(message.utc_offset_s))
    if message.trajectory_id != status.trajectory_id:
        return status
    return replace(status, wait_s=message.wait_s, needs_plan=message.needs_plan)


def to_aim_command(scenario: Scenario, now_s: float) -> Any:
    """Return the command for a plan's beam, and for its orbit if the planner chose that."""
    haps, transmitter = scenario.haps.in_force, Transmitter.of(scenario)
    beam = transmitter.beam
    command = msg.AimCommand(
        header=header(now_s),
        beamwidth_deg=beam.width_deg if beam else math.nan,
        is_straight_down=not beam or beam.aim_m is None,
        has_orbit=bool(scenario.haps.chosen) and haps.has_free_orbit,
    )
    if beam and beam.aim_m is not None:
        command.aim.x, command.aim.y, command.aim.z = beam.aim_m.tolist()
    if command.has_orbit:
        center = command.orbit_center
        center.x, center.y, center.z = *haps.orbit_center_m, haps.altitude_m
        command.orbit_radius_m, command.speed_mps = haps.orbit_radius_m, haps.speed_mps
    return command


def to_record_command(command: RecordCommand, status: Status) -> Any:
    return msg.RecordCommand(
        header=header(status.time_s),
        record=command.record,
        starts=[to_stamp(start_s) for start_s, _ in command.windows_s],
        ends=[to_stamp(end_s) for _, end_s in command.windows_s],
        utc_offset_s=_or_nan(status.utc_offset_s),
    )


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def to_gauges(gauges: Gauges, now_s: float) -> Any:
    return msg.Gauges(header=header(now_s), **asdict(gauges))


def from_gauges(message: Any) -> Gauges:
    return Gauges(*(getattr(message, field.name) for field in fields(Gauges)))


def to_flight_info(known: Provenance, now_s: float) -> Any:
    link = known.link.model_dump() if known.link else {}
    return msg.FlightInfo(
        header=header(now_s),
        is_signed=bool(known.signed),
        **{name: getattr(known, name) or "" for name in _FLIGHT_TEXTS},
        **{name: _or_nan(link.get(name)) for name in LinkFigures.model_fields},
    )


def from_flight_info(message: Any) -> Provenance:
    link = None
    if not math.isnan(message.position_rate_hz):
        figures = {name: _or_none(getattr(message, name)) for name in LinkFigures.model_fields}
        link = LinkFigures.model_validate(figures)
    texts: dict[str, Any] = {name: getattr(message, name) or None for name in _FLIGHT_TEXTS}
    return Provenance(signed=message.is_signed, link=link, **texts)


def to_diagnostics(status: Status) -> DiagnosticArray:
    troubled = status.phase == Phase.HANDOVER or status.outcome not in (None, Outcome.COMPLETED)
    calm = DiagnosticStatus.WARN if status.warnings else DiagnosticStatus.OK
    entry = DiagnosticStatus(
        level=DiagnosticStatus.ERROR if troubled else calm,
        name="isarac: mission",
        message=status.reason or status.phase.value,
        values=[KeyValue(key=key, value=str(value)) for key, value in asdict(status).items()],
    )
    return DiagnosticArray(header=header(status.time_s), status=[entry])


def to_power_command(schedule: PowerSchedule, now_s: float) -> Any:
    return msg.PowerCommand(
        header=header(now_s),
        start=to_stamp(schedule.start_s),
        slot_s=schedule.slot_s,
        power_w=schedule.power_w.tolist(),
    )


def from_payload_status(message: Any) -> PayloadReport:
    values = (getattr(message, field.name) for field in fields(PayloadReport)[1:])
    return PayloadReport(from_stamp(message.header.stamp), *values)


def to_replan_report(attempt: Attempt, now_s: float) -> Any:
    return msg.ReplanReport(
        header=header(now_s), **asdict(attempt) | {"result": attempt.result.value}
    )


def from_replan_report(message: Any) -> Attempt:
    values = {field.name: getattr(message, field.name) for field in fields(Attempt)}
    values["result"] = ReplanResult(message.result)
    return Attempt(**values)


def to_traffic(traffic: Traffic) -> Any:
    position_m = _UNKNOWN if traffic.position_m is None else traffic.position_m
    velocity_mps = _UNKNOWN if traffic.velocity_mps is None else traffic.velocity_mps
    return msg.Traffic(
        header=header(traffic.time_s),
        position=_filled(Point, "xyz", position_m),
        velocity=_filled(Vector3, "xyz", velocity_mps),
        phase=traffic.phase.value,
        pass_start=to_stamp(traffic.pass_start_s or 0.0),
        **{name: getattr(traffic, name) for name in _PLAIN},
    )


def from_traffic(message: Any) -> Traffic:
    is_known = not math.isnan(message.position.x)
    return Traffic(
        time_s=from_stamp(message.header.stamp),
        position_m=_array(message.position) if is_known else None,
        velocity_mps=_array(message.velocity) if is_known else None,
        phase=Phase(message.phase),
        pass_start_s=from_stamp(message.pass_start) or None,
        **{name: getattr(message, name) for name in _PLAIN},
    )


def to_order(order: Order, now_s: float) -> Any:
    return msg.FleetOrder(
        header=header(now_s),
        start=to_stamp(order.start_s),
        grant_id=order.grant_id,
        grant=order.grant.model_dump_json() if order.grant else "",
    )


def from_order(message: Any) -> Order:
    grant = Grant.model_validate_json(message.grant) if message.grant else None
    return Order(from_stamp(message.start), message.grant_id, grant)


def from_power_command(message: Any) -> PowerSchedule:
    return PowerSchedule(from_stamp(message.start), message.slot_s, np.array(message.power_w))


def to_payload_status(report: PayloadReport, *, is_limited: bool) -> Any:
    values = asdict(report)
    return msg.PayloadStatus(header=header(values.pop("time_s")), limited=is_limited, **values)


def to_platform(platform: Motion) -> Odometry:
    odometry = Odometry(header=header(platform.time_s), child_frame_id="platform")
    odometry.pose.pose.position = _filled(Point, "xyz", platform.position_m)
    odometry.twist.twist.linear = _filled(Vector3, "xyz", platform.velocity_mps)
    return odometry
