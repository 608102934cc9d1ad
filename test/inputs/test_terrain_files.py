"""Elevation models in the forms that people have, against the formulas that they were made from."""

import shutil
import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil

from isarac_planner.inputs.formats import elevation
from isarac_planner.model.world import World
from isarac_planner.scenario import BadInputError, load_scenario
from support.hills import ORIGIN, UTM, enu_m, grid, model_file, plane, scenario_on, with_void, write

# Half a cell of 10 m would cost 2 m on it, and the grid's north 10 m.
SLOPE = plane(0.3, -0.4)
PLACES_M = np.random.default_rng(0).uniform(-600, 600, (200, 2))


def ground_z_m(terrain, places_m=PLACES_M, **options):
    return World.of(scenario_on(terrain, **options)).ground_z_m(np.array(places_m, float))


def assert_is_the_slope(terrain, within_m=0.02, **options):
    assert ground_z_m(terrain, **options) == pytest.approx(SLOPE(*PLACES_M.T), abs=within_m)


@pytest.mark.parametrize(
    ("crs", "cell"),
    [(UTM, 10), ("EPSG:21781", 10), ("EPSG:3857", 15), ("EPSG:3035", 30), ("EPSG:4326", 1 / 3600)],
)
def test_a_geotiff_in_any_coordinate_system(tmp_path, crs, cell):
    assert_is_the_slope(write(tmp_path / "a.tif", *grid(SLOPE, crs, cell), crs))


@pytest.mark.parametrize(
    "origin", [[-33.9, -70.2, 900], [-16.8, 179.999, 700], [78.2, 15.6, 700]], ids=str
)
def test_anywhere_on_the_earth(tmp_path, origin):
    crs = f"+proj=aeqd +lat_0={origin[0] + 0.3} +lon_0={origin[1] - 0.5} +datum=WGS84"
    file = write(tmp_path / "a.tif", *grid(SLOPE, crs, origin=origin), crs)
    assert_is_the_slope(file, origin=origin)


def test_a_geotiff_whose_pixels_are_points(tmp_path):
    file = model_file(tmp_path, SLOPE)
    with rasterio.open(file, "r+") as raster:
        transform = raster.transform
        raster.update_tags(AREA_OR_POINT="Point")
        raster.transform = transform
    assert_is_the_slope(file)


@pytest.fixture(scope="module")
def srtm(tmp_path_factory):
    """Two tiles, with the origin on their seam. A name gives the south-west sample's centre."""
    folder = tmp_path_factory.mktemp("srtm")
    origin = [46.5, 11.0, 1200.0]
    for west in (10, 11):
        degrees = np.meshgrid(west + np.linspace(0, 1, 1201), np.linspace(47, 46, 1201))
        heights_m = np.clip(1200 + SLOPE(*enu_m(*degrees, origin)), 1, 4000).round()
        heights_m.astype(">i2").tofile(folder / f"N46E0{west}.hgt")
    return folder, origin


def test_srtm_tiles_join_at_their_seam(srtm):
    folder, origin = srtm
    tiles = [str(each) for each in folder.glob("*.hgt")]
    assert_is_the_slope(tiles, within_m=1, origin=origin)  # its heights are whole metres


def test_beyond_one_tile_the_ground_is_not_known(srtm):
    folder, _ = srtm
    z_m = ground_z_m(folder / "N46E010.hgt", [[-100, 0], [300, 0]], origin=[46.5, 10.998, 1200])
    assert z_m[0] == pytest.approx(-30, abs=1)
    assert np.isnan(z_m[1])


def test_a_renamed_srtm_tile_says_why_it_needs_its_name(srtm, tmp_path):
    shutil.copy(srtm[0] / "N46E010.hgt", tmp_path / "site.hgt")
    with pytest.raises(BadInputError, match=r"site\.hgt: .* under its own name"):
        scenario_on(tmp_path / "site.hgt")


def ascii_grid(anchor):
    heights_m, transform = grid(SLOPE, "EPSG:4326", 0.0005, 60)
    shift = 0.00025 if anchor == "center" else 0
    head = {
        "ncols": 60,
        "nrows": 60,
        f"xll{anchor}": transform.c + shift,
        f"yll{anchor}": transform.f - 0.03 + shift,
        "cellsize": 0.0005,
        "NODATA_value": -9999,
    }
    rows = [" ".join(f"{each:.3f}" for each in row) for row in heights_m]
    return "\n".join([*(f"{key} {value}" for key, value in head.items()), *rows, ""])


@pytest.mark.parametrize(
    ("anchor", "encoding", "newline"),
    [("corner", "ascii", "\n"), ("center", "utf-8-sig", "\r\n"), ("corner", "utf-16", "\r\n")],
)
def test_an_ascii_grid_in_degrees_as_editors_save_it(tmp_path, anchor, encoding, newline):
    (file := tmp_path / "a.asc").write_text(ascii_grid(anchor), encoding, newline=newline)
    assert_is_the_slope(file)


def test_a_projected_ascii_grid_needs_its_system(tmp_path):
    file = write(tmp_path / "a.asc", *grid(SLOPE), driver="AAIGrid")
    assert_is_the_slope(file)
    file.with_suffix(".prj").unlink()
    with pytest.raises(BadInputError, match="names no coordinate system"):
        scenario_on(file)
    assert_is_the_slope({"file": str(file), "crs": UTM})


def test_tiles_on_other_grids_fill_each_others_gaps(tmp_path):
    fine = model_file(tmp_path, with_void(SLOPE, 200, 0, 60), cells=80)
    coarse = write(tmp_path / "b.tif", *grid(SLOPE, "EPSG:4326", 1 / 1200, 60), "EPSG:4326")
    assert np.isnan(ground_z_m(fine, [[200, 0], [550, 0]])).all()
    assert_is_the_slope([str(fine), str(coarse)])
    both = World.of(scenario_on([str(fine), str(coarse)])).terrain
    assert both.cell_m == pytest.approx(92.6, abs=0.2)  # three seconds of latitude


def test_a_grid_in_feet_must_say_what_its_heights_are_in(tmp_path):
    crs = "+proj=utm +zone=32 +datum=WGS84 +units=ft"
    heights_m, transform = grid(SLOPE, crs, 30)
    file = write(tmp_path / "a.tif", heights_m / 0.3048, transform, crs)
    with pytest.raises(BadInputError, match="unit: foot"):
        scenario_on(file)
    assert_is_the_slope({"file": str(file), "unit": "foot"})
    with rasterio.open(file, "r+") as raster:
        raster.units = ["ft"]
    assert_is_the_slope(file)


def test_scaled_whole_numbers(tmp_path):
    heights_m, transform = grid(SLOPE)
    file = write(tmp_path / "a.tif", (10 * heights_m).round(), transform, dtype="int16")
    with rasterio.open(file, "r+") as raster:
        raster.scales = [0.1]
    assert_is_the_slope(file, within_m=0.1)


@pytest.mark.parametrize(("mark", "declared"), [(-9999, -9999), (-32768, None), (0, 0), (0, None)])
def test_a_void_is_not_low_ground(tmp_path, mark, declared):
    heights_m, transform = grid(with_void(SLOPE, 200, 0, 30))
    file = write(tmp_path / "a.tif", np.nan_to_num(heights_m, nan=mark), transform, nodata=declared)
    z_m = ground_z_m(file, [[200, 0], [225, 0], [260, 0]])
    assert np.isnan(z_m[:2]).all()
    assert z_m[2] == pytest.approx(78, abs=0.02)


def test_the_sea_is_no_void(tmp_path):
    origin = [46.5, 10.9, 10.0]
    file = model_file(tmp_path, lambda x, y: np.maximum(0.1 * x, -10), origin=origin)
    assert ground_z_m(file, [[-400, 0]], origin=origin) == pytest.approx([-10], abs=0.01)


def test_the_excerpt_does_not_grow_with_the_model(tmp_path):
    def excerpt_m(cells):
        file = write(tmp_path / f"{cells}.tif", *grid(SLOPE, cell=100, cells=cells))
        terrain = World.of(scenario_on(file)).terrain
        return terrain.surface.grid_m

    assert excerpt_m(100).shape == excerpt_m(400).shape
    assert max(excerpt_m(400).shape) < 60


def test_a_model_too_fine_to_hold_keeps_its_summits(tmp_path, monkeypatch):
    monkeypatch.setattr(elevation, "_MAX_CELLS", 5000)
    heights_m, transform = grid(plane(0, 0))
    heights_m[100, 140] += 50
    terrain = World.of(scenario_on(write(tmp_path / "a.tif", heights_m, transform))).terrain
    assert terrain.surface.grid_m.size <= 5000
    assert terrain.surface.grid_m.max() == pytest.approx(50)
    assert terrain.cell_m == pytest.approx(40, rel=0.01)


@pytest.mark.parametrize(
    ("name", "size_m"),
    [("dm", 0.1), ("Centimeters", 0.01), ("US survey foot", 0.3048006), ("m a.s.l.", 1), ("", 1)],
)
def test_the_bands_own_unit(tmp_path, name, size_m):
    heights_m, transform = grid(SLOPE)
    file = write(tmp_path / "a.tif", heights_m / size_m, transform)
    with rasterio.open(file, "r+") as raster:
        raster.units = [name]
    assert_is_the_slope(file)


@pytest.mark.parametrize(
    ("vertical", "factor"), [(6357, -1), (6360, 1 / 0.3048006), (6358, -1 / 0.3048006), (5703, 1)]
)
def test_the_unit_and_the_direction_of_a_vertical_axis(tmp_path, vertical, factor):
    heights_m, transform = grid(SLOPE)
    file = write(tmp_path / "a.tif", heights_m * factor, transform, f"{UTM}+{vertical}")
    assert_is_the_slope(file)
    assert_is_the_slope({"file": str(file), "crs": UTM})  # which leaves the heights to the file


ARC_INFO = "Projection UTM\nZone 32\nDatum WGS84\nZunits {}\nUnits METERS\nParameters\n"
ESRI_FEET = (
    ',VERTCS["NAVD_1988",VDATUM["North_American_Vertical_Datum_1988"],'
    'PARAMETER["Vertical_Shift",0.0],PARAMETER["Direction",1.0],UNIT["Foot_US",0.3048006096012192]]'
)


@pytest.mark.parametrize(
    ("prj", "size_m"),
    [
        (lambda _: ARC_INFO.format("FEET"), 0.3048),
        (lambda _: ARC_INFO.format("NO"), 1),
        (lambda _: ARC_INFO.format("100"), 0.01),
        (lambda own: own + ESRI_FEET, 0.3048006),
    ],
)
def test_the_unit_in_a_prj_file(tmp_path, prj, size_m):
    heights_m, transform = grid(SLOPE)
    file = write(tmp_path / "a.asc", heights_m / size_m, transform, driver="AAIGrid")
    file.with_suffix(".prj").write_text(prj(file.with_suffix(".prj").read_text()))
    assert_is_the_slope(file)


@pytest.mark.parametrize(
    ("name", "crs", "cause"),
    [("dB", UTM, "'dB', which is no known unit"), ("ft", f"{UTM}+5703", "in metre and in ft")],
)
def test_a_unit_that_is_unknown_or_in_doubt_is_the_users_to_give(tmp_path, name, crs, cause):
    file = write(tmp_path / "a.tif", *grid(SLOPE), crs)
    with rasterio.open(file, "r+") as raster:
        raster.units = [name]
    with pytest.raises(BadInputError, match=cause):
        scenario_on(file)
    assert_is_the_slope({"file": str(file), "unit": "metre"})


def own_and_public(folder, own_ground):
    own = write(folder / "own.tif", *grid(own_ground, cell=4, cells=100))
    public = write(folder / "public.tif", *grid(SLOPE, "EPSG:4326", 1 / 3600, 160), "EPSG:4326")
    return str(own), str(public)


def test_tiles_in_two_datums_are_refused_until_one_is_corrected(tmp_path):
    own, public = own_and_public(tmp_path, lambda x, y: SLOPE(x, y) - 28)
    with pytest.raises(BadInputError, match=r"own\.tif lies 28 m under .*public.*offset_m: 28"):
        scenario_on([own, public])
    with pytest.raises(BadInputError, match="56 m under"):
        scenario_on([{"file": own, "offset_m": -28}, public])
    corrected = [{"file": own, "offset_m": 28}, public]
    assert_is_the_slope(corrected)
    assert World.of(scenario_on(corrected)).terrain.origin_height_m == pytest.approx(1200, abs=0.01)


def test_a_wood_in_one_tile_alone_is_no_other_datum(tmp_path):
    wooded = own_and_public(tmp_path, lambda x, y: SLOPE(x, y) + 20 * (x > -70))
    assert ground_z_m(list(wooded), [[-150, 0]]) == pytest.approx(-45 - 20, abs=0.05)


def test_a_fine_tile_does_not_pay_for_the_coarse_one_round_it(tmp_path):
    relief = World.of(scenario_on(list(own_and_public(tmp_path, SLOPE)))).terrain.hidden_relief_m
    fine_m, coarse_m = relief(np.array([[50.0, 0], [500, 0]]))
    assert fine_m == pytest.approx(0.5 * 4 / 3 + 0.02 * 4, abs=0.02)  # it rises 0.5 m in a metre
    assert coarse_m > 5 * fine_m


def test_a_path_is_relative_to_the_scenario(tmp_path):
    (folder := tmp_path / "my sïte").mkdir()
    model_file(folder, SLOPE)
    (file := folder / "s.yaml").write_text(f"site: {{origin: {ORIGIN}, terrain: ground.tif}}")
    assert World.of(load_scenario(file)).ground_z_m(np.array([100.0, 0])) == pytest.approx(30, 1e-3)


def cut_short(file):
    file.write_bytes(file.read_bytes()[:20_000])


def zipped(file):
    data = file.read_bytes()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.tif", data)


def linking(file):
    """GDAL's VRT, which could name any file or host."""
    other = shutil.copy(file, file.with_name("other.tif"))
    with rasterio.open(other) as raster:
        rasterio.shutil.copy(raster, file, driver="VRT")


def a_picture(file):
    with rasterio.open(file) as raster:
        profile = raster.profile | {"count": 3, "dtype": "uint8", "nodata": None}
    rasterio.open(file, "w", **profile).close()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file: file.unlink(), "cannot be read: No such file"),
        (lambda file: file.write_text(""), "is not a GeoTIFF"),
        (cut_short, "damaged"),
        (zipped, "is not a GeoTIFF.*unpack it"),
        (linking, "is not a GeoTIFF"),
        (a_picture, "3 bands"),
    ],
)
def test_a_file_that_is_no_model_is_refused_with_its_cause(tmp_path, spoil, cause):
    spoil(file := model_file(tmp_path, SLOPE))
    with pytest.raises(BadInputError, match=rf"site\.terrain: .*ground\.tif: .*{cause}"):
        scenario_on(file)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"site.origin": None}, r"site\.origin"),
        (
            {"site.origin": [10.9, 46.5, 1200]},
            r"covers latitude 46\.48.* and not the origin.*swapped",
        ),
        ({"site.origin": [46.5, 10.9026, 1200]}, r"site\.origin: is on a void"),
        ({"site.terrain": []}, "should be a file, .* or a list of tiles"),
        ({"model": "paper"}, "flight"),
    ],
)
def test_a_site_that_does_not_fit_its_model_is_refused(tmp_path, keys, cause):
    with pytest.raises(BadInputError, match=cause):
        scenario_on(model_file(tmp_path, with_void(SLOPE, 200, 0, 30)), keys)
