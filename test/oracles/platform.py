"""The physical link under a beam, and a dense search of designs, sharing no code with the package.

It is for a single pass at full power over level ground, with the paper's radar budget. A design
must meet the image's limits in the first slot, which the given start fixes, and nothing is asked of
later slots. So no plan that keeps its margins can beat the search by more than its own coarseness.
"""

import numpy as np

C0, BOLTZMANN = 299_792_458.0, 1.380649e-23
_OFF = np.linspace(0, np.pi, 20_001)
_WIDTHS = np.geomspace(2, 180, 300)
_DIRECTIVITY = [
    2 / (10 ** (-1.2 * (np.degrees(_OFF) / width) ** 2) * np.sin(_OFF)).sum() / _OFF[1]
    for width in _WIDTHS
]


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _lit(haps, platform, aim, width, points):
    """The gain towards points, and how many dB that is under the peak."""
    cosine = (_unit(points - platform) * _unit(aim - platform)).sum(axis=-1)
    down_db = np.minimum(12 * (np.degrees(np.arccos(cosine.clip(-1, 1))) / width) ** 2, 30)
    most = np.exp(np.interp(np.log(width), np.log(_WIDTHS), np.log(_DIRECTIVITY)))
    return np.minimum(most, 10 ** (haps["transmit_gain_dbi"] / 10)) / 10 ** (down_db / 10), down_db


def _platform(haps, designs, times):
    east, north, radius = designs.T[:3, :, None]
    angle = np.radians(haps["start_angle_deg"]) + times * haps["speed_mps"] / radius
    places = east + radius * np.cos(angle), north + radius * np.sin(angle)
    return np.stack([*places, np.full(angle.shape, haps["altitude_m"])], axis=-1)


def objective(scenario, designs, times):
    """The objective of designs (n, 6): the centre, the radius, the aim and the width."""
    haps, link = scenario["haps"], scenario["link"]
    users = np.array([[*user["position_m"], 0.0] for user in link["users"]])
    platform = _platform(haps, designs, times)[:, :, None]
    aim = np.c_[designs[:, 3:5], np.zeros(len(designs))][:, None, None]
    gain, _ = _lit(haps, platform, aim, designs[:, 5, None, None], users)
    wavelength = C0 / scenario["radar"]["carrier_hz"]
    free_space = (wavelength / (4 * np.pi * np.linalg.norm(users - platform, axis=-1))) ** 2
    noise = BOLTZMANN * 290 * link["bandwidth_hz"] * 10 ** (link["noise_figure_db"] / 10)
    snr = haps["max_power_w"] * gain * free_space / 10 ** (link["extra_loss_db"] / 10) / noise
    alone = link["bandwidth_hz"] * np.log2(1 + snr).mean(axis=1)
    if haps["optimise"]["objective"] == "worst_user":
        return 1 / (1 / alone).sum(axis=1)
    return alone.mean(axis=1)


def first_slot_images(scenario, designs):
    """Whether the ground under the start's beam is lit, bright enough and sharp in range."""
    haps, radar, margins = scenario["haps"], scenario["radar"], scenario["margins"]
    slot, velocity = scenario["mission"]["slot_s"], np.array(scenario["uav"]["start_velocity_mps"])
    uav = scenario["uav"]["start_position_m"] + slot * velocity
    platform = _platform(haps, designs, np.array([slot]))[:, 0]
    look = np.radians(radar["look_angle_deg"])
    course = np.arctan2(velocity[1], velocity[0])
    skew = np.arctan(margins["speed_mps"] / np.hypot(*velocity[:2]))
    holds = np.ones(len(designs), bool)
    for heading in (course - skew, course + skew, course):
        ground = uav + uav[2] * np.array(
            [np.tan(look) * np.sin(heading), -np.tan(look) * np.cos(heading), -1]
        )
        bisector = (_unit(platform - ground) + _unit(uav - ground))[:, :2]
        finest = C0 / radar["bandwidth_hz"] / np.linalg.norm(bisector, axis=1)
        holds &= finest <= radar["range_resolution_m"]
    aim = np.c_[designs[:, 3:5], np.zeros(len(designs))]
    gain, down_db = _lit(haps, platform, aim, designs[:, 5], ground)
    spread = np.linalg.norm(platform - ground, axis=1) * (uav[2] + margins["position_m"])
    echo = haps["max_power_w"] * gain * (C0 / radar["carrier_hz"]) ** 3 * radar["cross_section"]
    echo /= (4 * np.pi) ** 3 * (spread / np.cos(look)) ** 2
    snr_db = 10 * np.log10(echo / (BOLTZMANN * radar["temperature_k"] * radar["bandwidth_hz"]))
    snr_db += radar["receive_gain_dbi"] + radar["processing_gain_db"]
    snr_db -= radar["noise_figure_db"] + radar["system_loss_db"]
    return holds & (down_db <= 15) & (snr_db >= radar["min_snr_db"] + margins["snr_db"])


def dense_search(scenario, count=100_000, rounds=25, seed=0):
    """The best objective among `count` designs, and among closer ones about the best of those."""
    haps, random = scenario["haps"], np.random.default_rng(seed)
    reach, tightest = 2.5 * haps["altitude_m"], haps["speed_mps"] / np.radians(2)
    least = np.array([-reach, -reach, tightest, -reach / 2, -reach / 2, 5])
    most = np.array([reach, reach, 2 * haps["orbit_radius_m"], reach / 2, reach / 2, 120])
    written = [*haps["orbit_center_m"], haps["orbit_radius_m"], *haps["aim_m"]]
    names = "center", "center", "radius", "aim", "aim", "width"
    for at, (name, value) in enumerate(zip(names, [*written, haps["beamwidth_deg"]], strict=True)):
        if name not in (haps["optimise"]["free"] or names):
            least[at] = most[at] = value
    slots = round(scenario["mission"]["duration_s"] / scenario["mission"]["slot_s"])
    times = scenario["mission"]["slot_s"] * np.arange(1, slots + 1)
    designs, size = random.uniform(least, most, (count, 6)), (most - least) / 8
    for _ in range(rounds):
        designs = designs[first_slot_images(scenario, designs)]
        if not len(designs):
            return 0.0
        kept = designs[np.argsort(-objective(scenario, designs, times.mean(keepdims=True)))[:50]]
        closer = kept.repeat(count // 500, axis=0)
        closer = (closer + size * random.normal(size=closer.shape)).clip(least, most)
        designs, size = np.vstack([kept, closer]), 0.75 * size
    return objective(scenario, kept, times).max()


def random_case(seed):
    """The keys of a short pass beside a few users, under a platform that may be optimised."""
    random = np.random.default_rng(seed)
    height = random.choice([10_000.0, 20_000.0])
    bearing = random.uniform(0, 2 * np.pi)
    middle = height * random.uniform(0.1, 0.7) * np.array([np.cos(bearing), np.sin(bearing)])
    users = middle + height * random.uniform(0.05, 0.3) * random.normal(
        size=(random.integers(2, 7), 2)
    )
    heading = bearing - np.pi / 2 + random.uniform(-0.6, 0.6)  # so it looks away from the users
    return {
        "mission": {"duration_s": 10},
        "uav": {"start_velocity_mps": [6 * np.cos(heading), 6 * np.sin(heading), 0]},
        "radar": {"min_snr_db": random.uniform(25, 42), "azimuth_resolution_m": 4},
        "link": {"users": users.round().tolist(), "extra_loss_db": random.choice([0.0, 25.0])},
        "haps": {
            "altitude_m": height,
            "orbit_center_m": middle.round().tolist(),
            "energy_j": 550,
            "beamwidth_deg": 60,
            "aim_m": middle.round().tolist(),
            "optimise": {
                "objective": ["worst_user", "sum_rate"][seed % 2],
                "free": [None, ["width", "aim"], None][seed % 3],
            },
        },
    }
