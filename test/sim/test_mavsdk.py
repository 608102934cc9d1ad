"""MAVSDK, a client that we did not write, against the stand-in and our exported files."""

import pytest

from isarac_planner.export.formats import write_mission
from isarac_planner.export.waypoints import make_mission
from isarac_planner.site.geodesy import Origin
from support.processes import free_port, started, wait_for

mavsdk = pytest.importorskip("mavsdk", reason="the extra `dev` is not installed")
pytestmark = pytest.mark.processes


@pytest.fixture
def drone():
    address = f"127.0.0.1:{free_port()}"
    station = mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.GROUND_STATION)
    with (
        started("sim", f"--connection=udpout:{address}", "--speedup=4", "--param=COM_OF_LOSS_T=20"),
        mavsdk.Mavsdk(station) as client,
    ):
        client.add_any_connection(f"udpin://{address}")
        yield client.first_autopilot(120)


def test_it_arms_and_flies_in_offboard(drone):
    from mavsdk.plugins.action import Action
    from mavsdk.plugins.offboard import Offboard, PositionNedYaw
    from mavsdk.plugins.param import Param
    from mavsdk.plugins.telemetry import FlightMode, Telemetry

    telemetry, offboard, action = Telemetry(drone), Offboard(drone), Action(drone)
    wait_for(telemetry.health_all_ok, "its health", 60)
    assert Param(drone).get_param_int("COM_RC_OVERRIDE") == 1
    assert Param(drone).get_param_float("MPC_XY_VEL_MAX") == 12
    offboard.set_position_ned(PositionNedYaw(12, -5, -6, 90))
    offboard.start()
    action.arm()

    def has_arrived():
        at = telemetry.position_velocity_ned().position
        return (at.north_m, at.east_m, at.down_m) == pytest.approx((12, -5, -6), abs=0.7)

    wait_for(has_arrived, "the setpoint", 60)
    assert (telemetry.flight_mode(), telemetry.armed()) == (FlightMode.OFFBOARD, True)
    action.land()
    wait_for(lambda: not telemetry.armed(), "the landing", 60)


def test_it_imports_our_files_and_uploads_and_starts_the_mission(drone, short_plan, tmp_path):
    from mavsdk.plugins.action import Action
    from mavsdk.plugins.mission_raw import MissionRaw
    from mavsdk.plugins.telemetry import Telemetry

    def essence(items):
        return [(it.command, round(it.param2, 2), it.x, it.y, round(it.z, 3)) for it in items]

    mission, plugin = make_mission(short_plan, Origin(47.397742, 8.545594, 489)), MissionRaw(drone)
    for name in ("m.plan", "m.waypoints"):
        write_mission(mission, tmp_path / name)
    items = plugin.import_qgroundcontrol_mission(str(tmp_path / "m.plan")).mission_items
    rows = plugin.import_mission_planner_mission(str(tmp_path / "m.waypoints")).mission_items
    assert [each.command for each in items] == [each.action for each in mission.items]
    assert items[-2].x / 1e7 == pytest.approx(mission.items[-2].latitude_deg, abs=1e-7)
    assert sum(essence(rows[-len(items) :]), ()) == pytest.approx(sum(essence(items), ()), abs=1)
    plugin.upload_mission(items)
    assert essence(plugin.download_mission()) == essence(items)
    telemetry = Telemetry(drone)
    wait_for(telemetry.health_all_ok, "its health", 60)
    plugin.start_mission()
    Action(drone).arm()
    wait_for(lambda: plugin.mission_progress().current >= 4, "the fourth item", 60)
    assert telemetry.position().relative_altitude_m > 4
