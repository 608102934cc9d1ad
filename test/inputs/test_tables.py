"""Numbers, units and text in CSV files and scenarios, as spreadsheets and people write them."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isarac_planner.files import decode_text
from isarac_planner.imaging.formats.track import read_track
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.planning import plan
from isarac_planner.scenario import BadInputError, load_scenario
from isarac_planner.table import NumberTable
from support.site_scenarios import CLOSED, ORIGIN, load

COLUMNS = ["time_s", "power_w"]


def numbers(text, names=COLUMNS):
    return NumberTable(text, [COLUMNS]).numbers(names).tolist()


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "\u202f,", "'.", "\u2019."]),
    st.integers(0, 4),
    st.sampled_from(";\t,"),
)
def test_any_grouping_gives_the_number_that_was_written(wholes, marks, decimals, delimiter):
    def written(value, decimals):
        return '"' + f"{value:,.{decimals}f}".translate(str.maketrans(",.", marks)) + '"'

    powers_w = [whole / 10**decimals for whole in wholes]
    rows = [(written(0.5, 1), written(power_w, decimals)) for power_w in powers_w]
    text = "".join(delimiter.join(row) + "\n" for row in [COLUMNS, *rows])
    assert numbers(text) == [[0.5, power_w] for power_w in powers_w]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('time_s,power_w\n1,"1,109"\n', "line 2: in 1,109, is ',' a decimal mark"),
        ("time_s;power_w\n1;1.109\n", "is '.' a decimal mark"),
        ("time_s,power_w\n0.5,1,109\n", "more cells than the header"),
        ("time_s,power_w\ns,kW\n1,2\n", "'kW' under 'power_w'"),
        ("time_s,power\ns,hp\n1,2\n", "'hp' under 'power'"),
        ("time_s,power\n1,2\n", "'power' has no unit"),
        ("time_s,power_w\n1,1.2.3\n", "not a decimal number"),
    ],
)
def test_a_number_in_doubt_is_refused(text, cause):
    with pytest.raises(BadInputError, match=cause):
        numbers(text)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,power_w\n[s],[W]\n2,1500\n",
        "Time,Power\nms,kW\n2000,1.5\n",
        "Time (ms);Power [kW]\n2000;1,5\n",
        "time_s,power_w\n-,-\n2,1500\n",
    ],
)
def test_a_unit_may_stand_in_the_heading_or_under_it(text):
    assert numbers(text) == [[2, 1500]]


@pytest.mark.parametrize(
    ("heading", "cell"), [("yaw_rad", math.pi), ("yaw_deg", 180), ("Heading (°)", 270)]
)
def test_a_tracks_yaw_is_read_in_any_form(tmp_path, heading, cell):
    header = f"time_s,x_m,y_m,z_m,platform_x_m,platform_y_m,platform_z_m,{heading}\n"
    rows = "".join(f'{n / 5},{n},0,30,0,0,"10,000",{cell}\n' for n in range(9))
    (tmp_path / "track.csv").write_bytes((header + rows).encode() + bytes(300))
    track = read_track(tmp_path / "track.csv", FocusSettings(), None)
    assert np.cos(track.yaw_rad(np.array([0.5]))) == pytest.approx(-1)
    assert track.transmitter_m(np.array([0.5]))[0, 2] == pytest.approx(10_000)
    assert "breaks off in zeros" in track.notes[-1]


def keep_outs(tmp_path, text, **keys):
    (tmp_path / "zones.csv").write_text(text)
    entry = {"file": str(tmp_path / "zones.csv")} | keys
    zones = load_scenario(None, {"site.origin": ORIGIN, "site.keep_out": entry}).site.keep_out
    return {zone.name: zone.radius_m for zone in zones}


def test_a_zones_radius_takes_its_unit_from_the_row_of_units_or_the_scenario(tmp_path):
    header, row = "name,lat,lon,radius\n", "Airport,47.49,8.5,5\n"
    assert keep_outs(tmp_path, f"{header},deg,deg,km\n{row}") == {"Airport": 5000}
    assert keep_outs(tmp_path, header + row, unit="NM") == {"Airport": 9260}
    for text in (header + row, header + row.replace(",5\n", ",500\n")):
        with pytest.raises(BadInputError, match="'radius' is in no unit"):
            keep_outs(tmp_path, text)
    with pytest.raises(BadInputError, match="'m' and 'km'"):
        keep_outs(tmp_path, f"name,lat,lon,radius_m\n,,,km\n{row}")


def test_a_zone_that_looks_like_a_comment_is_read_or_refused(tmp_path):
    header = "name,lat,lon,radius_m\n# drawn in 2027, by us\n"
    assert keep_outs(tmp_path, f"{header}# 2 mast,47.41,8.5,40\n") == {"# 2 mast": 40}
    with pytest.raises(BadInputError, match="a name or a comment"):
        keep_outs(tmp_path, f"{header}# old mast,47.41,8.5,40\nMast,47.42,8.5,40\n")
    with pytest.raises(BadInputError, match="starts with #, but has a place"):
        keep_outs(tmp_path, "lat,lon,radius_m\n# 47.41,8.5,40\n47.42,8.5,40\n")


def keep_in(tmp_path, **properties):
    polygon = {"type": "Polygon", "coordinates": [[corner[::-1] for corner in CLOSED]]}
    feature = {"type": "Feature", "properties": properties, "geometry": polygon}
    return load(tmp_path, "in.geojson", json.dumps(feature))


@pytest.mark.parametrize(
    ("properties", "ceiling_m"),
    [
        ({"ceiling_m": 40}, 40),
        ({"Max Altitude (ft)": 200}, 60.9),
        ({"upper_limit": "150 ft AGL", "lower_limit": "GND"}, 45.7),
        ({"ceiling_m_amsl": ORIGIN[2] + 50}, 50),
        ({"ceiling_m": ORIGIN[2] + 50, "reference": "AMSL"}, 50),
        ({"ceiling": "unlimited"}, 120),
    ],
)
def test_a_keep_ins_ceiling_is_applied(tmp_path, properties, ceiling_m):
    assert keep_in(tmp_path, **properties).uav.max_altitude_m == ceiling_m


@pytest.mark.parametrize(
    "properties", [{"ceiling": 400}, {"upper_m": "FL50"}, {"vertical_extent": 40}, {"floor_m": 30}]
)
def test_a_limit_on_height_that_would_not_be_applied_is_refused(tmp_path, properties):
    with pytest.raises(BadInputError, match=f"its '{next(iter(properties))}' "):
        keep_in(tmp_path, **properties)


def test_a_pass_stays_under_the_ceiling_in_a_table(tmp_path):
    rows = "".join(f"{x},{y},40\n" for x, y in [(-900, -900), (900, -900), (900, 900), (-900, 900)])
    first = plan(load(tmp_path, "in.csv", f"x_m,y_m,ceiling_m\n{rows}"))
    assert 35 < first.position_m[:, 2].max() <= 40


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("uav:\n  aircraft:\n  payload_kg: 0.4\n", "line 2: uav.aircraft"),
        ("site:\n  keep_out:  # masts.kml\n", "site.keep_out"),
        ("site: {keep_out: [{center_m: [9, 90], radius_m: 5, heights: }]}", r"\[0\].heights"),
    ],
)
def test_a_key_without_a_value_is_not_its_default(tmp_path, text, key):
    (tmp_path / "job.yaml").write_text(text)
    with pytest.raises(BadInputError, match=f"{key}: has no value"):
        load_scenario(tmp_path / "job.yaml")


def test_a_heading_may_be_empty_and_null_is_the_default(tmp_path):
    (tmp_path / "job.yaml").write_text("radar:\nuav:\n  aircraft: null\n  dynamics:\n")
    assert load_scenario(tmp_path / "job.yaml").uav.aircraft.assumed


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Château Müller – 39°", each) for each in ("cp1252", "utf-8-sig", "utf-16-le")),  # noqa: RUF001
        ("Северная мачта", "cp1251"),
        ("東京タワー", "utf-32"),
    ],
)
@pytest.mark.parametrize("rows_before", [0, 20_000])
def test_text_as_windows_saves_it(name, encoding, rows_before):
    text = "name,lat,lon\r\n" + "Mast,47.4,8.5\r\n" * rows_before + f"{name},47.4,8.5\r\n"
    is_too_little_to_tell = rows_before and encoding == "cp1251"
    assert decode_text(text.encode(encoding), encoding if is_too_little_to_tell else None) == text


def test_control_codes_in_a_name_do_not_reach_the_terminal(isarac, tmp_path):
    name = r'"a\e]0;title\a\e[2J\x9b1m"'
    zone = f"{{name: {name}, center_m: [0, 0], radius_m: 9}}"
    (tmp_path / "job.yaml").write_text(f"name: {name}\nsite: {{keep_out: {zone}}}")
    for command in ("site", "plan", "doctor"):
        _, output = isarac(command, "job.yaml")
        assert "a]0;title[2J1m" in output and not {"\x1b", "\a", "\x9b"} & set(output)
