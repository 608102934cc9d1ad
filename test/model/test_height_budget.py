"""Heights over the true ground, where the elevation model is coarse, offset, or under water."""

import numpy as np
import pytest
import rasterio
from scipy.ndimage import gaussian_filter

import terrain_judge as judge
from isarac_planner.errors import TerrainError
from isarac_planner.flight.state import Phase
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import plan, save_plan
from isarac_planner.planning.failsafe_room import return_alt_m
from isarac_planner.report.text.cautions import plan_warnings
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.scenario import BadInputError
from isarac_sim.globe import Globe
from isarac_sim.ground import Ground
from support.hills import (
    EASY_RADAR,
    ORIGIN,
    document,
    flown_heights_m,
    grid,
    model_file,
    plane,
    write,
)
from support.rig import FOR_AN_AIRCRAFT, Rig, refusal

LEVEL = plane(0, 0)
SHORT = EASY_RADAR | {"mission": {"duration_s": 12}, "uav": {"aircraft": "x500"}}
PLACES_M = np.stack(np.meshgrid(*[np.arange(-500.0, 500, 5)] * 2), axis=-1)


def job(terrain, origin=ORIGIN, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    terrain = terrain if isinstance(terrain, dict) else str(terrain)
    return parse_scenario(SHORT, "job", {"site.origin": origin, "site.terrain": terrain} | keys)


def band_m(scenario, *places_m):
    return np.transpose(Assignment.of(scenario).z_band_m(np.array(places_m, float))).ravel()


def crags(folder, seed, factor):
    """Invented mountains with gullies and cliffs in cells of 10 m, and a copy with coarser ones."""
    random = np.random.default_rng(seed)
    noise = [gaussian_filter(random.normal(size=(270, 270)), width) for width in (2, 6, 25)]
    small, middle, large = (each / each.std() for each in noise)
    heights_m = 1200 + 70 * large - 14 * np.abs(middle) + small + 12 * np.tanh(8 * large + middle)
    _, transform = grid(LEVEL, cells=270)
    coarse_m = heights_m.reshape(270 // factor, factor, -1, factor).mean(axis=(1, 3))
    coarse = write(
        folder / "coarse.tif",
        coarse_m,
        rasterio.Affine(10 * factor, 0, transform.c, 0, -10 * factor, transform.f),
    )
    truth = judge.Model(write(folder / "true.tif", heights_m, transform), ORIGIN)
    true_m = float(truth.height_m(*np.array([ORIGIN[:2]]).T)[0])
    return coarse, truth, [*ORIGIN[:2], true_m]


@pytest.mark.parametrize("factor", [3, 9])
@pytest.mark.parametrize("seed", range(4))
def test_the_floor_and_the_ceiling_hold_over_the_ground_that_a_model_hides(tmp_path, seed, factor):
    coarse, truth, origin = crags(tmp_path, seed, factor)
    assignment = Assignment.of(job(coarse, origin, margins__obstacle_m=0))
    floor_m, ceiling_m = assignment.z_band_m(PLACES_M) - truth.z_m(PLACES_M)
    assert floor_m.min() >= 20 and ceiling_m.max() <= 120
    trusting = assignment.without_margins().z_band_m(PLACES_M) - truth.z_m(PLACES_M)
    assert trusting[0].min() < 18 and trusting[1].max() > 122


def test_a_pass_and_its_return_clear_the_hidden_ground(tmp_path):
    coarse, truth, origin = crags(tmp_path, 1, 3)
    first = plan(job(coarse, origin))
    points_m = judge.dense_m(document(first))
    lowest_m, highest_m = judge.height_range_m(truth, points_m)
    assert 25 <= lowest_m < highest_m <= 120
    homeward_m = points_m * np.linspace(0, 1, 50)[:, None, None]
    homeward_m[..., 2] = np.maximum(points_m[:, 2], return_alt_m(first))
    assert judge.height_range_m(truth, homeward_m.reshape(-1, 3))[0] >= 5


@pytest.mark.parametrize("cell_m", [10, 30, 90])
def test_gentle_ground_keeps_nearly_all_its_band(tmp_path, cell_m):
    scenario = job(model_file(tmp_path, plane(0.01, 0), cell=cell_m, cells=60))
    error_m = 2 * (0.01 * cell_m / 3 + 0.02 * cell_m)  # there, and at the take-off point
    assert band_m(scenario, [0, 200]) == pytest.approx([27 + error_m, 118 - error_m], abs=0.1)


def test_a_model_too_coarse_for_its_relief_is_refused(tmp_path):
    ridges = model_file(tmp_path, lambda x, y: 90 * np.sin(x / 70), cell=90, cells=60)
    with pytest.raises(TerrainError, match=r"too coarse for its relief.* cells of 90 m"):
        plan(job(ridges))
    assert plan(job(model_file(tmp_path, lambda x, y: 9 * np.sin(x / 70), cell=90, cells=60)))


def test_a_stated_error_takes_the_place_of_the_estimate(tmp_path):
    scenario = job(model_file(tmp_path, LEVEL), margins__terrain_m=33)
    assert band_m(scenario, [0, 200]) == pytest.approx([20 + 2 + 33, 118 - 0.4], abs=0.01)


@pytest.mark.parametrize(
    ("terrain", "obstacle_m", "floor_m"), [(None, None, 22), ("level", None, 27), (None, 30, 52)]
)
def test_trees_raise_the_floor_and_the_start_over_level_ground(terrain, obstacle_m, floor_m):
    keys = {"site.terrain": terrain, "margins.obstacle_m": obstacle_m}
    first = plan(parse_scenario(SHORT, "job", keys))
    assert first.assignment.height_band_m == (floor_m, 118)
    assert min(first.start.position_m[2], first.position_m[:, 2].min()) >= floor_m - 0.01


def test_a_level_survey_and_its_way_home_keep_over_tall_trees():
    keys = {"survey.area": [[0, 40], [120, 40], [120, 140], [0, 140]], "margins.obstacle_m": 40}
    first = plan(parse_scenario({"site": {"terrain": "level"}}, "job", keys))
    route_m = legs.whole_route(Airways(first.assignment), Track.of(first)).position_m
    assert route_m[np.hypot(*route_m[:, :2].T) > 1, 2].min() >= 20 + 2 + 40


def test_a_lower_least_height_over_level_ground_is_taken_at_its_word():
    scenario = job("level", uav__min_altitude_m=5)
    assert Assignment.of(scenario).height_band_m == (7, 118)


def test_a_real_aircraft_does_not_start_among_the_trees():
    keys = FOR_AN_AIRCRAFT | {"margins.obstacle_m": 11, "uav.start_position_m": [0, 0, 30]}
    first = plan(parse_scenario(SHORT, "job", keys))
    assert "3.0 m lower than its margins" in refusal(Rig(first, is_real=True))


@pytest.mark.parametrize("above_m", [8, -8])
def test_a_small_difference_at_the_origin_is_held_on_its_side(tmp_path, above_m):
    scenario = job(model_file(tmp_path, LEVEL), [*ORIGIN[:2], 1200 + above_m])
    floor_m, ceiling_m = band_m(scenario, [0, 200])
    for ground_z_m in (0, -above_m):  # the difference is a datum's, or else a real one
        assert floor_m - ground_z_m >= 27 and ceiling_m - ground_z_m <= 118
    assert ceiling_m - floor_m == pytest.approx(91 - 8, abs=1)


@pytest.mark.parametrize(("above_m", "place"), [(45, "on a roof"), (-17, "in a clearing")])
def test_a_roof_or_a_clearing_is_refused_until_it_is_stated(tmp_path, above_m, place):
    file, origin = model_file(tmp_path, LEVEL), [*ORIGIN[:2], 1200 + above_m]
    with pytest.raises(TerrainError, match=f"{place}, set site.takeoff_above_model_m to {above_m}"):
        plan(job(file, origin))
    keys = {"site__takeoff_above_model_m": above_m, "mission__duration_s": 30}
    first = plan(job(file, origin, **keys))
    heights_m = first.position_m[:, 2] + above_m
    assert heights_m.min() >= 27 and heights_m.max() <= 118
    near_home = np.hypot(*first.position_m[:, :2].T) < 50
    assert first.position_m[near_home, 2].min() >= 27  # so that it clears the building
    globe = Globe(*origin)
    rig = Rig(first, globe=globe, ground=Ground(file, globe, above_m))
    flown_m = flown_heights_m(rig)
    assert rig.record.summary().stored()["outcome"] == "completed"
    assert flown_m.min() >= 25 and flown_m.max() <= 120


def test_a_roof_needs_a_model():
    with pytest.raises(BadInputError, match="takeoff_above_model_m needs an elevation model"):
        job("level", site__takeoff_above_model_m=45)


def test_a_model_in_another_datum_is_corrected(tmp_path):
    file = model_file(tmp_path, lambda x, y: 47 + 0 * x)
    with pytest.raises(TerrainError, match="offset_m: -47"):
        plan(job(file))
    floor_m, _ = band_m(job({"file": str(file), "offset_m": -47}), [0, 200])
    assert floor_m == pytest.approx(27.4, abs=0.01)


@pytest.fixture(scope="module")
def unmeasured(tmp_path_factory):
    """A plan whose origin has no height of its own."""
    return plan(job(model_file(tmp_path_factory.mktemp("level"), LEVEL), ORIGIN[:2]))


@pytest.mark.parametrize("above_m", [30, -17])
def test_preflight_holds_the_model_to_the_vehicles_own_height(unmeasured, above_m):
    reason = refusal(Rig(unmeasured, globe=Globe(*ORIGIN[:2], 1200 + above_m)))
    assert f"set site.takeoff_above_model_m to {above_m}" in reason
    rig = Rig(unmeasured, globe=Globe(*ORIGIN[:2], 1200 + np.sign(above_m) * 4))
    rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    assert rig.bridge.phase == Phase.TAKEOFF


def test_a_mission_for_a_ground_station_needs_a_measured_height(unmeasured, isarac):
    assert unmeasured.scenario.site.origin[2] == 1200
    save_plan(unmeasured, "plan.json")
    status, output = isarac("export", "plan.json", "-o", "mission.plan")
    assert status != 0 and "site.origin has no height of its own" in output
    assert isarac("plan", "plan.json", f"--set=site.origin={ORIGIN}", "-o", "new.json")[0] == 0
    assert isarac("export", "new.json", "-o", "mission.plan")[0] == 0


def shore(folder, origin_m, slope=-0.1):
    origin = [*ORIGIN[:2], origin_m]
    return model_file(folder, plane(slope, 0), origin=origin), origin


def test_ground_under_the_seas_level_may_be_a_sea_bed_or_a_polder(tmp_path):
    file, origin = shore(tmp_path, 4)
    water_z_m, bed_z_m = -4, -30
    for level_m, high_m, low_m in [(None, water_z_m, bed_z_m), (0, -4, -4), (-200, -30, -30)]:
        scenario = job(file, origin, site__water_level_m=level_m)
        assert band_m(scenario, [300, 0]) == pytest.approx([high_m + 28.3, low_m + 116.7], abs=0.8)
    assert "Set site.water_level_m" in " ".join(plan_warnings(plan(job(file, origin))))


def test_a_site_under_the_seas_level_is_land(tmp_path):
    floor_m, _ = band_m(job(*shore(tmp_path, -60)), [300, 0])
    assert floor_m == pytest.approx(-30 + 28.3, abs=0.2)


def test_a_survey_of_deep_water_needs_its_level(tmp_path):
    file, origin = shore(tmp_path, 4, slope=-0.4)
    area = {"survey__area": [[330, -40], [400, -40], [400, 40], [330, 40]]}
    with pytest.raises(TerrainError, match=r"Set site.water_level_m"):
        plan(job(file, origin, **area))
    heights_m = plan(job(file, origin, site__water_level_m=0, **area)).position_m[:, 2] + 4
    assert heights_m.min() >= 27
