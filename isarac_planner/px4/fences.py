"""The fence that an upload leaves on the vehicle: its own, and the scenario's zones beside that."""

from collections.abc import Sequence

import numpy as np

from isarac_planner.flight._firmware import Firmware
from isarac_planner.px4.missions import TransferError
from isarac_planner.site.airspace import Zone
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.items import Item, fence_items, fence_zones

_SAME_M = 0.05  # MAVLink rounds a place to about a centimetre


def with_zones(
    fence: Sequence[Item], zones: Sequence[Zone], origin: Origin, firmware: Firmware | None
) -> list[Item]:
    """The vehicle's fence, followed by each zone that it does not hold yet.

    Raises TransferError where a further keep-in would widen the fence.
    """
    held = fence_zones(fence, origin, "the vehicle's fence")
    new = [zone for zone in zones if not any(_is_same(zone, other) for other in held)]
    would_widen = any(zone.keep_in for zone in held) and any(zone.keep_in for zone in new)
    if would_widen and firmware and firmware.version and firmware.is_before(1, 15):
        raise TransferError(
            f"{firmware} lets the vehicle be in any one of its keep-ins, so adding the scenario's "
            "would widen its fence. Use --replace-fence, or PX4 v1.15 or later. Nothing was sent."
        )
    return [*fence, *fence_items(new, origin)]


def _is_same(one: Zone, other: Zone) -> bool:
    return (
        one.keep_in == other.keep_in
        and one.corners_m.shape == other.corners_m.shape
        and abs(one.radius_m - other.radius_m) < _SAME_M
        and bool(np.abs(one.corners_m - other.corners_m).max() < _SAME_M)
    )
