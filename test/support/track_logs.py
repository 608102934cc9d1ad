"""A flight's track as RTKLIB and PX4 log it. The geodesy is PROJ's and the simulator's."""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pyproj
from pymavlink.dialects.v20 import common as mavlink

from isarac_sim.globe import Globe
from support.flight_logs import ulog_keyed, ulog_message

SITE = 47.4, 8.5, 500.0
GEOID_M = 47.0  # of the sea over the ellipsoid there
STARTED = datetime(2027, 3, 1, 9, 30, tzinfo=UTC)  # time 0 of a flight
BOOT_S = 100.0  # the autopilot's time then
_ECEF = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")


def geodetic(enu_m, above_m=0.0):
    """Latitudes, longitudes and heights of points about SITE, with its ground `above_m` higher."""
    about = f"+lat_0={SITE[0]} +lon_0={SITE[1]} +h_0={SITE[2] + above_m}"
    topocentric = pyproj.Transformer.from_pipeline(f"+proj=topocentric +ellps=WGS84 {about}")
    ecef_m = topocentric.transform(*np.transpose(enu_m), direction="INVERSE")
    return np.column_stack(_ECEF.transform(*ecef_m, direction="INVERSE"))


def pos_text(time_s, enu_m, system="GPST", form="deg", separator=" ", *, in_weeks=True):
    """A .pos with heights above the ellipsoid. Every tenth solution is a float."""
    places = geodetic(enu_m, GEOID_M)
    names, fields = {
        "deg": ("latitude(deg) longitude(deg) height(m)", places),
        "dms": (
            "latitude(d'\") longitude(d'\") height(m)",
            np.column_stack(
                [*_sexagesimal(places[:, 0]), *_sexagesimal(places[:, 1]), places[:, 2]]
            ),
        ),
        "ecef": ("x-ecef(m) y-ecef(m) z-ecef(m)", np.transpose(_ECEF.transform(*places.T))),
        "enu": ("e-baseline(m) n-baseline(m) u-baseline(m)", enu_m),
    }[form]
    lines = [
        "% program   : RTKPOST ver.2.4.3 b34",
        "% ref pos   : " + separator.join(map(str, [*SITE[:2], SITE[2] + GEOID_M])),
        "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,ns=# of satellites)",
        f"%  {system:<12}{separator} " + f"{separator} ".join([*names.split(), "Q", "ns"]),
    ]
    ahead_s = {"GPST": 18, "UTC": 0, "JST": 9 * 3600}[system]
    for row, (at_s, place) in enumerate(zip(time_s + ahead_s, fields, strict=True)):
        # STARTED is on the Monday of GPS week 2460.
        time = f"2460{separator}{86_400 + 9.5 * 3600 + at_s:.3f}"
        if not in_weeks:
            time = f"{STARTED + timedelta(seconds=round(at_s, 3)):%Y/%m/%d %H:%M:%S.%f}"[:-3]
        cells = [time, *(f"{field:14.10f}" for field in place), "  1" if row % 10 else "  2", " 14"]
        lines.append(separator.join(cells))
    return "\r\n".join(lines) + "\r\n"


def _sexagesimal(degrees):
    return degrees // 1, degrees * 60 % 60 // 1, degrees * 3600 % 60


def estimates(time_s, track_m, height_error_m=3.0):
    """PX4's place in degrees, and its NED position and velocity about SITE, at each time."""
    places = geodetic(track_m(time_s), height_error_m)
    globe = Globe(*SITE)
    ned_m = [
        [*globe.local_m(lat * 1e7, lon * 1e7), SITE[2] - height] for lat, lon, height in places
    ]
    east_mps, north_mps, up_mps = (track_m(time_s + 1e-3) - track_m(time_s - 1e-3)).T / 2e-3
    return places, np.array(ned_m), np.column_stack([north_mps, east_mps, -up_mps])


def ulog_bytes(time_s, track_m, wxyz=(1, 0, 0, 0), reset=(np.inf, 0.0), board="PX4_FMU_V6X"):
    """A ULog whose fixes come 110 ms late. At `reset`'s time, it jumps north by its metres."""

    formats = {
        "vehicle_local_position": "double ref_lat;double ref_lon;float ref_alt;float x;float y;"
        "float z;float vx;float vy;float vz;uint8_t xy_reset_counter;bool xy_valid;bool z_valid;"
        "bool xy_global;bool z_global;",
        "vehicle_attitude": "float[4] q;",
        "vehicle_land_detected": "bool landed;",
        "vehicle_gps_position": "uint64_t time_utc_usec;uint8_t fix_type;",
    }
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), ulog_message("B", bytes(40))]
    parts += [
        ulog_message("F", f"{it}:uint64_t timestamp;{formats[it]}".encode()) for it in formats
    ]
    parts.append(ulog_keyed("I", f"char[{len(board)}] ver_hw", board.encode()))
    parts.append(ulog_keyed("P", "float EKF2_GPS_DELAY", struct.pack("<f", 110)))
    parts += [
        ulog_message("A", struct.pack("<BH", 0, n) + it.encode()) for n, it in enumerate(formats)
    ]
    _, ned_m, ned_mps = estimates(time_s, track_m)
    for at_s, position_m, velocity_mps in zip(time_s, ned_m, ned_mps, strict=True):
        resets = int(at_s >= reset[0])
        position_m[0] += resets * reset[1]
        bodies = [
            struct.pack("<2d7fB4?", *SITE, *position_m, *velocity_mps, resets, *[True] * 4),
            struct.pack("<4f", *wxyz),
            struct.pack("<?", track_m(np.array([at_s]))[0, 2] < 0.01),
            struct.pack("<QB", round(1e6 * (STARTED.timestamp() + at_s - 0.11)), 6),
        ]
        stamp_us = round(1e6 * (BOOT_S + at_s))
        parts += [
            ulog_message("D", struct.pack("<HQ", n, stamp_us) + it) for n, it in enumerate(bodies)
        ]
    return b"".join(parts)


def tlog_bytes(time_s, track_m, *, without=(), clock_error_s=0.0, system_id=1, later_s=0.0):
    """A tlog from a ground station whose clock is 7 s fast. The nose is east, with no tilt."""
    link = mavlink.MAVLink(None, system_id, 1)
    packets = []
    for at_s, place, ned_m, ned_mps in zip(time_s, *estimates(time_s, track_m), strict=True):
        boot_ms = round(1000 * (BOOT_S + at_s))
        unix_us = round(1e6 * (STARTED.timestamp() + later_s + at_s))
        whole = np.r_[place * [1e7, 1e7, 1e3], 0, 100 * ned_mps, 0].round().astype(int).tolist()
        messages = [
            link.heartbeat_encode(2, 12, 0, 0, 4),
            link.local_position_ned_encode(boot_ms, *ned_m, *ned_mps),
            link.global_position_int_encode(boot_ms, *whole),
            link.attitude_encode(boot_ms, 0, 0, np.pi / 2, 0, 0, 0),
            link.extended_sys_state_encode(0, 1 if track_m(np.array([at_s]))[0, 2] < 0.01 else 2),
            link.system_time_encode(unix_us + round(1e6 * clock_error_s), boot_ms),
            link.gps_raw_int_encode(unix_us, 6, *whole[:3], 0, 0, 0, 0, 12),
        ]
        stamp = (unix_us + 7_000_000).to_bytes(8, "big")
        packets += [stamp + it.pack(link) for it in messages if it.get_type() not in without]
    return b"".join(packets)
