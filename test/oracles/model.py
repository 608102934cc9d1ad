"""The model written a second time, slot by slot, sharing no code with the package."""

import itertools
import math
import random

C0, BOLTZMANN, G = 299_792_458.0, 1.380649e-23, 9.80665


def linear(db):
    return 10 ** (db / 10)


def propulsion_w(rotor, speed):
    v0 = rotor["hover_induced_velocity_mps"]
    drag = rotor["fuselage_drag_ratio"] * rotor["air_density_kgpm3"] * rotor["rotor_solidity"]
    induced = math.sqrt(math.sqrt(1 + speed**4 / (4 * v0**4)) - speed**2 / (2 * v0**2))
    return (
        rotor["blade_profile_power_w"] * (1 + 3 * speed**2 / rotor["tip_speed_mps"] ** 2)
        + 0.5 * drag * rotor["rotor_disc_area_m2"] * speed**3
        + rotor["induced_power_w"] * induced
    )


def slot_figures(scenario, time, position, heading, speed, power):
    """The rate, the radar SNR, and the range and azimuth resolutions."""
    haps, radar, link = scenario["haps"], scenario["radar"], scenario["link"]
    x, y, z = position
    alpha, side = (
        math.radians(radar["look_angle_deg"]),
        {"right": 1, "either": 1, "left": -1}[radar["look_side"]],
    )
    theta = (
        math.radians(haps["start_angle_deg"]) + time * haps["speed_mps"] / haps["orbit_radius_m"]
    )
    across = math.hypot(
        haps["orbit_center_m"][0] + haps["orbit_radius_m"] * math.cos(theta)
        - (x + side * z * math.tan(alpha) * math.sin(heading)),
        haps["orbit_center_m"][1] + haps["orbit_radius_m"] * math.sin(theta)
        - (y - side * z * math.tan(alpha) * math.cos(heading)),
    )  # fmt: skip
    d1, d2 = math.hypot(across, haps["altitude_m"]), z / math.cos(alpha)
    wavelength, sent = C0 / radar["carrier_hz"], power * linear(haps["transmit_gain_dbi"])
    echo = sent * linear(radar["receive_gain_dbi"] + radar["processing_gain_db"])
    echo *= wavelength**3 * radar["cross_section"] / ((4 * math.pi) ** 3 * d1**2 * d2**2)
    noise = BOLTZMANN * radar["temperature_k"] * radar["bandwidth_hz"]
    noise *= linear(radar["noise_figure_db"]) * linear(radar["system_loss_db"])
    received = sent * linear(link["receive_gain_dbi"]) * linear(link["reference_gain_db"]) / d1**2
    return (
        link["bandwidth_hz"] * math.log2(1 + received / (1e-3 * linear(link["noise_power_dbm"]))),
        echo / noise,
        C0 / (radar["bandwidth_hz"] * (math.sin(alpha) + across / d1)),
        wavelength * z / (radar["cpi_s"] * speed * math.cos(alpha)),
    )


def judge(scenario, times, positions, velocities, powers, wind=(0, 0, 0)):
    """The sum rate, and each of C2 to C9 as its worst use of the limit: 1 is on it."""
    uav, haps, radar = scenario["uav"], scenario["haps"], scenario["radar"]
    slot, rate, flight_j, use = scenario["mission"]["slot_s"], 0.0, 0.0, {}
    for time, position, v, power in zip(times, positions, velocities, powers, strict=True):
        heading, speed = math.atan2(v[1], v[0]), math.dist(v, wind)
        slot_rate, snr, range_m, azimuth_m = slot_figures(
            scenario, time, position, heading, math.hypot(*v[:2]), power
        )
        rate += slot_rate
        flight_j += slot * propulsion_w(uav["propulsion"], speed)
        flight_j += slot * uav["dynamics"]["mass_kg"] * G * max(v[2], 0)
        now = {
            "C2": speed / uav["max_speed_mps"],
            "C4": linear(radar["min_snr_db"]) / snr if snr else math.inf,
            "C5": range_m / radar["range_resolution_m"],
            "C6": azimuth_m / radar["azimuth_resolution_m"],
            "C7": max(position[2] / uav["max_altitude_m"], uav["min_altitude_m"] / position[2]),
            "C8": power / haps["max_power_w"],
        }
        use = {name: max(value, use.get(name, 0)) for name, value in now.items()}
    return rate, use | {
        "C3": flight_j / uav["energy_j"],
        "C9": sum(powers) * slot / haps["energy_j"],
    }


def as_granted(document):
    """A plan.json's scenario, with the energy that the planner granted to the aircraft."""
    scenario = document["scenario"]
    return scenario | {"uav": scenario["uav"] | {"energy_j": document["choices"]["uav_energy_j"]}}


def judge_plan(document):
    """As `judge`, with the dynamics too, for the contents of a plan.json."""
    scenario, slots = as_granted(document), document["slots"]
    uav, slot = scenario["uav"], scenario["mission"]["slot_s"]
    limit = uav["dynamics"]
    rate, use = judge(
        scenario, *(slots[key] for key in ("time_s", "position_m", "velocity_mps", "power_w"))
    )
    q0, v0, a0 = uav["start_position_m"], uav["start_velocity_mps"], [0, 0, 0]
    v0 = document["choices"]["first_velocity_mps"] or v0  # a survey chooses its own
    for q, v in zip(slots["position_m"], slots["velocity_mps"], strict=True):
        a = [(v[i] - v0[i]) / slot for i in range(3)]
        turn = math.remainder(math.atan2(v[1], v[0]) - math.atan2(v0[1], v0[0]), math.tau)
        now = {
            "C1": 1 + math.dist(q, [q0[i] + slot * (v0[i] + v[i]) / 2 for i in range(3)]),
            "ground_speed": limit["min_ground_speed_mps"] / math.hypot(*v[:2]),
            "climb": max(v[2] / limit["max_climb_mps"], -v[2] / limit["max_descent_mps"]),
            "horizontal_accel": math.hypot(*a[:2]) / limit["max_horizontal_accel_mps2"],
            "vertical_accel": abs(a[2]) / limit["max_vertical_accel_mps2"],
            "jerk": math.dist(a, a0) / slot / limit["max_jerk_mps3"],
            "turn_rate": math.degrees(abs(turn)) / slot / limit["max_turn_rate_dps"],
        }
        use |= {name: max(value, use.get(name, 0)) for name, value in now.items()}
        q0, v0, a0 = q, v, a
    return rate, use


def share_that_holds(document, draws=1000, seed=1):
    """The share of draws of the scenario's `errors` in which C2 to C9 and the circles all hold."""
    scenario, slots = as_granted(document), document["slots"]
    errors, haps, gauss = scenario["errors"], scenario["haps"], random.Random(seed).gauss
    held = 0
    for _ in range(draws):
        off = [gauss(0, errors["position_m"]) for _ in range(3)]
        wind = [gauss(mean, errors["wind_mps"]) for mean in scenario["site"]["wind_mps"][:2]]
        *center, z = (
            gauss(mean, errors["transmitter_m"])
            for mean in (*haps["orbit_center_m"], haps["altitude_m"])
        )
        drawn = scenario | {"haps": haps | {"orbit_center_m": center, "altitude_m": z}}
        flown = [[q[i] + off[i] for i in range(3)] for q in slots["position_m"]]
        _, use = judge(
            drawn, slots["time_s"], flown, slots["velocity_mps"], slots["power_w"], (*wind, 0)
        )
        held += not broken(use) and all(
            math.dist(q[:2], zone["center_m"]) >= zone["radius_m"]
            for zone in scenario["site"]["keep_out"]
            for q in flown
        )
    return held / draws


def broken(use, tolerance=1e-4):
    return {name: value for name, value in use.items() if value > 1 + tolerance}


def judge_paper_plan(document):
    """The paper's P1: the heading is the start's, and V is a variable of its own."""
    scenario, slots = document["scenario"], document["slots"]
    east, north, _ = scenario["uav"]["start_velocity_mps"]
    heading, speeds = math.atan2(north, east), slots["speed_mps"]
    velocities = [[v * math.cos(heading), v * math.sin(heading), 0] for v in speeds]
    rate, use = judge(scenario, slots["time_s"], slots["position_m"], velocities, slots["power_w"])
    steps = itertools.pairwise([scenario["uav"]["start_position_m"], *slots["position_m"]])
    slot = scenario["mission"]["slot_s"]
    motion = max(math.dist(*step) / (v * slot) for step, v in zip(steps, speeds, strict=True))
    return rate, use | {"C1": motion}
