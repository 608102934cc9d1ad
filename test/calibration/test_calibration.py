"""`isarac calibrate`, on the logs of an invented aircraft whose true power is known."""

import re
from pathlib import Path

import numpy as np
import pytest

from isarac_planner.calibration import calibrate
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.propulsion import flight_power_w
from isarac_planner.scenario import BadInputError, load_aircraft
from support.flight_logs import (
    HEADER,
    MASS_KG,
    csv_text,
    flight,
    level,
    tlog_bytes,
    true_power_w,
    uav_of,
    ulog_bytes,
    written,
)

SPEEDS_MPS = 2, 4, 6, 8, 10, 12
ROWS = flight(10)
TEXT = csv_text(ROWS)


def fitted(folder, flights, **options):
    return calibrate(written(folder, *map(csv_text, flights)), MASS_KG, **options)


def test_six_flights_give_the_curve_with_and_without_a_load(tmp_path):
    found = fitted(tmp_path, [flight(speed, seed) for seed, speed in enumerate(SPEEDS_MPS)])
    velocity_mps = np.vstack([level(0, 3, 7, 11.5), [0, 0, 2], [5, 5, 1]])
    for load_kg in (0, 0.6):
        expected_w = true_power_w(velocity_mps, MASS_KG + load_kg)
        uav = uav_of(found, payload_kg=load_kg)
        assert flight_power_w(uav, velocity_mps) == pytest.approx(expected_w, rel=0.02)
    assert found.airborne_s == pytest.approx(6 * 147, abs=8)
    assert found.left_out_s == pytest.approx(6 * 60, abs=8)
    assert found.aircraft.trust.known_speed_mps == 12


def test_a_flight_is_predicted_without_itself(tmp_path):
    flights = [flight(8, seed, scale) for seed, scale in enumerate([1, 1, 1, 1, 1, 1.25])]
    found = fitted(tmp_path, flights)
    assert found.held_out[-1].error == pytest.approx(1 / 1.25 - 1, abs=0.01)
    assert any("log5" in each and "another mass" in each for each in found.warnings)


def test_sorties_allow_for_more_when_flights_disagree_or_are_few(tmp_path):
    def factor(scales):
        found = fitted(tmp_path, [flight(8, seed, each) for seed, each in enumerate(scales)])
        return Aircraft.of(uav_of(found)).energy_factor(0.99)

    # Flights that agree exactly still allow for a rare one that takes far more.
    assert factor([1] * 6) == pytest.approx(1.15, abs=0.001)
    assert factor([1] * 6) < factor([1]) < factor([0.93, 1.07] * 3)


@pytest.mark.parametrize("fastest_mps", [0, 4, 7])
def test_speeds_that_were_never_flown_are_not_underestimated(tmp_path, fastest_mps):
    found = fitted(tmp_path, [flight(fastest_mps, seed) for seed in range(3)])
    unseen_mps = level(*range(fastest_mps + 2, 17))
    ratio = flight_power_w(uav_of(found), unseen_mps) / true_power_w(unseen_mps)
    assert 0.995 < ratio.min() < ratio.max() < 1.5


def test_a_hover_that_was_never_flown_is_not_underestimated(tmp_path):
    cruises = [flight(speed, seed)[115:175] for seed, speed in enumerate([8, 10, 12])]
    found = fitted(tmp_path, cruises)
    assert 380 < found.aircraft.hover_w < 500
    assert any("never hover" in each for each in found.warnings)


@pytest.mark.parametrize("batteries", [1, 2])
@pytest.mark.parametrize("log_bytes", [ulog_bytes, tlog_bytes])
def test_px4s_logs_give_what_the_csv_gives_at_their_height(tmp_path, log_bytes, batteries):
    expected = fitted(tmp_path, [ROWS], height_m=1500)
    found = calibrate(written(tmp_path, log_bytes(ROWS, batteries=batteries)), MASS_KG)
    assert found.aircraft.hover_w == pytest.approx(expected.aircraft.hover_w, rel=0.005)
    assert found.aircraft.curve.climb_factor == pytest.approx(1.3, abs=0.15)
    assert found.aircraft.curve.height_m == 1500
    # The standard atmosphere has 1.0581 kg/m³ there.
    at_sea_level_w = found.aircraft.hover_w * (1.0581 / 1.225) ** 0.5
    assert flight_power_w(uav_of(found), np.zeros(3)) == pytest.approx(at_sea_level_w, rel=1e-4)


@pytest.mark.parametrize("log_bytes", [ulog_bytes, tlog_bytes])
def test_a_log_that_is_cut_short_or_damaged_gives_what_is_left(tmp_path, log_bytes):
    whole = log_bytes(ROWS)
    cut = whole[: len(whole) * 3 // 4 + 1]
    damaged = whole[:15_000] + bytes(range(256)) + whole[15_300:]
    for file in written(tmp_path, cut, damaged):
        assert calibrate([file], MASS_KG).aircraft.hover_w == pytest.approx(380, rel=0.02)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", ", "),
        re.sub(r"([^,\n]+)", r'"\1"', TEXT),
        "Flight of 3 May\n\n" + TEXT.replace(HEADER, HEADER.upper()) + "\n\n# the end\n",
        "\n".join(",".join(["x", *line.split(",")[::-1]]) for line in TEXT.splitlines()),
        TEXT + "207.0,0.0",
        TEXT.replace(HEADER, f"{HEADER}\ns,m/s,m/s,m/s,W"),
        TEXT.replace("_mps", " (m/s)"),
    ],
    ids=range(12),
)
def test_a_csv_as_people_save_it(tmp_path, content):
    plain, other = written(tmp_path, TEXT, content)
    assert calibrate([other], MASS_KG).aircraft.curve == calibrate([plain], MASS_KG).aircraft.curve


def test_gaps_spikes_and_a_long_wait_do_not_move_the_fit(tmp_path):
    rows = ROWS.copy()
    rows[150:160, 4] = np.nan
    rows[200, 4] = 65_535
    waiting = np.column_stack([np.arange(-3000, 0), np.zeros((3000, 3)), np.full(3000, 90)])
    found = fitted(tmp_path, [np.vstack([waiting, rows])])
    assert found.aircraft.hover_w == pytest.approx(380, rel=0.015)
    assert found.airborne_s == pytest.approx(141, abs=3)


def test_flights_are_told_apart_and_a_copy_counts_once(tmp_path):
    later = flight(6, seed=1) + np.array([300, 0, 0, 0, 0])
    loaded = csv_text(flight(8, seed=2, mass_kg=4)).replace("\n", ",1000\n")
    loaded = loaded.replace("power_w,1000", "power_w,payload_g")
    joined = csv_text(np.vstack([ROWS, later])) + csv_text(flight(4, seed=3))
    found = calibrate(written(tmp_path, joined, TEXT, loaded, csv_text(ROWS[:50])), MASS_KG)
    assert found.aircraft.trust.flights == 4
    assert max(abs(each.error) for each in found.held_out) < 0.03
    assert re.search(r"log1: is .*log0 #1 again.*log3: has no flight", " ".join(found.warnings))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (ulog_bytes(ROWS, board="PX4_SITL"), "simulation .* no real battery current"),
        (ulog_bytes(ROWS, amperes=-1), "no real battery current"),
        (ulog_bytes(ROWS, amperes=15), "no real battery current"),
        (ulog_bytes(ROWS, batteries=0), "no real battery current"),
        (ulog_bytes(ROWS, kind=1), "not of a multirotor"),
        (ulog_bytes(ROWS, has_gps=False), "no valid velocity"),
        (ulog_bytes(ROWS)[:20], "cut short|cannot be read"),
        (tlog_bytes(ROWS, amperes=-1), "no real battery current"),
        (tlog_bytes(ROWS, kind=22), "not of a multirotor"),
        (tlog_bytes(ROWS) + tlog_bytes(ROWS, system_id=2), "vehicles 1 and 2"),
        (csv_text(ROWS * [1, 1, 1, 1, 0]), "no real battery current"),
        (csv_text(ROWS * [1, 1, 1, 1, -1]), "no real battery current"),
        (csv_text(ROWS * [1, 1, 1, 1, 0] + [0, 0, 0, 0, 400]), "always 400 W"),
        (csv_text(ROWS * [1, 1, 1, 1, 0.05]), "Check --mass"),
        (csv_text(ROWS * [1000, 1, 1, 1, 1]), "in seconds"),
        (csv_text(ROWS * [1, 100, 100, 100, 1]), "in m/s"),
        (TEXT.replace("power_w", "amps"), "lacks power_w"),
        (TEXT.replace("40.000", "forty", 1), "line 2: 'forty' is not a decimal number"),
        (TEXT.replace(HEADER, f"{HEADER}\ns,km/h,km/h,km/h,W"), "'km/h' under 'v_east_mps'"),
        (HEADER, "has no flight"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a ULog, a tlog or a CSV"),
        (b"", "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_log_is_refused_for_its_cause(tmp_path, content, words):
    with pytest.raises(BadInputError, match=f"log0: .*({words})"):
        calibrate(written(tmp_path, content), MASS_KG)


def test_a_velocity_that_is_positive_downwards_does_not_cheapen_climbs(tmp_path):
    found = fitted(tmp_path, [ROWS * [1, 1, 1, -1, 1]])
    assert found.aircraft.curve.climb_factor == 1
    assert any("positive upwards" in each for each in found.warnings)


def test_sparse_samples_know_the_same_speeds(tmp_path):
    assert fitted(tmp_path, [ROWS[::16]]).aircraft.trust.known_speed_mps == 10


def test_flights_of_two_aircraft_are_refused(tmp_path):
    with pytest.raises(BadInputError, match="no one curve suits"):
        fitted(tmp_path, [flight(8), flight(8, 1, scale=2)])


def test_the_command_writes_a_file_that_plans_and_loses_nothing(isarac):
    Path("logs").mkdir()
    for speed_mps in (4, 8, 11):
        Path(f"logs/{speed_mps}.CSV").write_text(csv_text(flight(speed_mps, speed_mps)))
    mine = "name: '1e3'\nmass_kg: 3\nbattery_wh: 120\nhover_min: 20\nlimits: {max_climb_mps: 2}\n"
    Path("mine.yaml").write_text(mine)
    status, output = isarac("calibrate", "logs", "--mass", MASS_KG, "-o", "mine.yaml")
    assert (status, "held-out error" in output) == (0, True)
    assert Path("mine_fit.png").read_bytes().startswith(b"\x89PNG")
    assert Path("mine.yaml.1.bak").read_text() == mine
    aircraft = load_aircraft("mine.yaml")
    assert (aircraft.name, aircraft.battery_wh, aircraft.limits.max_climb_mps) == ("1e3", 120, 2)
    status, output = isarac("plan", "--set", "uav.aircraft=mine.yaml")
    assert (status, "from 3 flights" in output) == (0, True)
    for arguments, words in (
        (["--mass", 3, "-o", "logs/4.CSV"], "is not an aircraft's file"),
        (["--mass", 3000], "--mass: should be from"),
        (["--mass", "nan"], "--mass: should be from"),
    ):
        status, output = isarac("calibrate", "logs", *arguments)
        assert (status, words in output) == (2, True)
    assert Path("logs/4.CSV").read_text().startswith(HEADER)
