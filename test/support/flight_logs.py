"""Flights of an invented quadcopter, and its logs. Its power law is not the package's."""

import struct

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from isarac_planner.scenario import load_scenario

MASS_KG = 3.0
HEADER = "time_s,v_east_mps,v_north_mps,v_up_mps,power_w"
GROUND_S = 30  # before the flight, and after it
VOLTS = 22.0


def true_power_w(velocity_mps, mass_kg=MASS_KG):
    speed_mps = np.hypot(velocity_mps[..., 0], velocity_mps[..., 1])
    rotors_w = (mass_kg / MASS_KG) ** 1.5 * (300 + 80 / (1 + (speed_mps / 9) ** 2))
    climb_w = 1.3 * mass_kg * 9.81 * np.maximum(velocity_mps[..., 2], 0)
    return rotors_w + 0.04 * speed_mps**3 + climb_w


def flight(speed_mps, seed=0, scale=1.0, mass_kg=MASS_KG, rate_hz=2):
    """Rows as in HEADER: it idles, climbs, flies out and back, descends and idles."""
    knots_s = np.cumsum([0, GROUND_S, 1, 14, 1, 5, 5, 35, 10, 35, 5, 5, 1, 29, 1, GROUND_S])
    along = [0, 0, 0, 0, 0, 0, 1, 1, -1, -1, 0, 0, 0, 0, 0, 0]
    up_mps = [0, 0, 2, 2, 0, 0, 0, 0, 0, 0, 0, 0, -1, -1, 0, 0]
    time_s = np.arange(0, knots_s[-1], 1 / rate_hz)
    ahead_mps = speed_mps * np.interp(time_s, knots_s, along)
    climb_mps = np.interp(time_s, knots_s, up_mps)
    velocity_mps = np.column_stack([0.6 * ahead_mps, 0.8 * ahead_mps, climb_mps])
    noise = np.random.default_rng(seed).normal(1, 0.03, len(time_s))
    power_w = scale * noise * true_power_w(velocity_mps, mass_kg)
    rows = np.column_stack([time_s, velocity_mps, power_w])
    rows[is_landed(rows), 4] = 40
    return rows


def is_landed(rows):
    return (rows[:, 0] < GROUND_S) | (rows[:, 0] > rows[-1, 0] - GROUND_S)


def csv_text(rows):
    return "\n".join([HEADER, *(",".join(f"{cell:.3f}" for cell in row) for row in rows)]) + "\n"


def in_parallel(count, amperes=None):
    """Monitors of so many like packs: from the time and the power, to their volts and amperes."""
    return lambda _, power_w: [(VOLTS, amperes or power_w / VOLTS / count) for _ in range(count)]


def battery_messages(vehicle, packs, unused_mv=0):
    """SYS_STATUS and each BATTERY_STATUS as PX4 fills them. A pack of 0 V is not connected."""
    messages = []
    for number, (volts, amperes) in enumerate(packs):
        whole, rest_mv = divmod(round(1000 * volts), 65_534)
        cells_mv = ([65_534] * whole + [rest_mv] * bool(volts) + [65_535] * 10)[:10]
        centiamperes = round(100 * amperes) if volts and amperes >= 0 else -1
        if not messages:
            wrapped_mv = round(1000 * volts) % 65_536
            messages.append(
                vehicle.sys_status_encode(0, 0, 0, 0, wrapped_mv, centiamperes, 80, *[0] * 6)
            )
        more = {"voltages_ext": [unused_mv] * 4}
        messages.append(
            vehicle.battery_status_encode(
                number, 0, 0, 0, cells_mv, centiamperes, -1, -1, 80, **more
            )
        )
    return messages


def tlog_bytes(rows, *, amperes=None, batteries=1, system_id=1, kind=2, packs=None, unused_mv=0):
    """As a ground station logs it, at a site 1500 m above the sea."""
    packs = packs or in_parallel(batteries, amperes)
    vehicle = mavlink.MAVLink(None, system_id, 1)
    station = mavlink.MAVLink(None, 255, 190)
    packets = []
    for (time_s, east, north, up, power_w), landed in zip(rows, is_landed(rows), strict=True):
        stamp = struct.pack(">Q", int(1.7e15 + time_s * 1e6))
        ms = int(time_s * 1000)
        messages = [
            vehicle.heartbeat_encode(kind, 12, 0, 0, 4),
            vehicle.local_position_ned_encode(ms, 0, 0, 0, north, east, -up),
            vehicle.global_position_int_encode(ms, 470000000, 80000000, 1500000, 0, 0, 0, 0, 0),
            vehicle.extended_sys_state_encode(0, 1 if landed else 2),
            vehicle.attitude_encode(ms, 0, 0, 0, 0, 0, 0),
            *battery_messages(vehicle, packs(time_s, power_w), unused_mv),
        ]
        packets += [stamp + each.pack(vehicle) for each in messages]
        packets.append(stamp + station.heartbeat_encode(6, 8, 0, 0, 4).pack(station))
    return b"".join(packets)


def ulog_bytes(
    rows,
    *,
    amperes=None,
    batteries=1,
    board="PX4_FMU_V6X",
    kind=2,
    has_gps=True,
    packs=None,
    sources=(0, 0, 0),
):
    """By PX4's description of the ULog format, at a site 1500 m above the sea."""
    packs = packs or in_parallel(batteries, amperes)

    formats = {
        "vehicle_local_position": "float z;float vx;float vy;float vz;float ref_alt;"
        "bool v_xy_valid;bool z_global;",
        "vehicle_land_detected": "bool landed;",
        "battery_status": "float voltage_v;float current_a;bool connected;uint8_t source;",
    }
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), ulog_message("B", bytes(40))]
    for name, fields in formats.items():
        parts.append(ulog_message("F", f"{name}:uint64_t timestamp;{fields}".encode()))
    parts.append(ulog_keyed("I", f"char[{len(board)}] ver_hw", board.encode()))
    parts.append(ulog_keyed("P", "int32_t MAV_TYPE", struct.pack("<i", kind)))
    topics = [(0, "vehicle_local_position"), (0, "vehicle_land_detected")]
    topics += [(instance, "battery_status") for instance in range(len(packs(0, 1)))]
    for number, (instance, name) in enumerate(topics):
        parts.append(ulog_message("A", struct.pack("<BH", instance, number) + name.encode()))
    for (time_s, east, north, up, power_w), landed in zip(rows, is_landed(rows), strict=True):
        monitors = [
            struct.pack("<ff?B", volts, amperes, volts > 0, source)
            for (volts, amperes), source in zip(packs(time_s, power_w), sources, strict=False)
        ]
        position = struct.pack("<5f??", -10, north, east, -up, 1490, has_gps, True)
        for number, body in enumerate([position, bytes([int(landed)]), *monitors]):
            parts.append(
                ulog_message("D", struct.pack("<HQ", number, int(1e6 * (time_s + 9))) + body)
            )
    return b"".join(parts)


def written(folder, *contents):
    files = [folder / f"log{number}" for number in range(len(contents))]
    for file, content in zip(files, contents, strict=True):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return files


def uav_of(found, **keys):
    overrides = {f"uav.{key}": value for key, value in keys.items()}
    return load_scenario(None, {"uav.aircraft": found.aircraft.model_dump()} | overrides).uav


def level(*speeds_mps):
    return np.outer(speeds_mps, [1, 0, 0])


def ulog_message(letter, body):
    return struct.pack("<HB", len(body), ord(letter)) + body


def ulog_keyed(letter, key, value):
    return ulog_message(letter, bytes([len(key)]) + key.encode() + value)
