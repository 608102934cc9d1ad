"""Puts the user's transmitter in a draft: a mast, a tethered balloon, a drone or a track."""

import re
from pathlib import Path

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.onboarding.draft import Draft, Example, example_draft
from isarac_planner.onboarding.own_site import named_from
from isarac_planner.schema.haps import Mount

_USUAL_HEIGHTS_M = {"mast": 30, "tether": 150, "free": 100}
_BEYOND_M = 120.0  # from the take-off point to a guessed transmitter
_PLACE_KEYS = "haps.position_m", "haps.above_ground_m", "haps.mount"
_NUMBER = r"[-+]?\d+(?:\.\d*)?"


def set_transmitter(draft: Draft, place: str | None, mount: Mount | None) -> None:
    """Take the text of --transmitter, and --mount. Raises BadInputError."""
    for key in _PLACE_KEYS:
        draft.keys.pop(key, None)
    if place and not re.fullmatch(rf"[\s,;()\[\]]*(?:{_NUMBER}[\s,;()\[\]]+)*", f"{place} "):
        draft.keys["haps.track"] = named_from(draft.folder, Path(place))
    elif mount is None:
        raise BadInputError("--transmitter: needs --mount, which says what air to keep clear of")
    else:
        _set_position(draft, place, mount)
    if mount:
        draft.keys["haps.mount"] = mount
        radio = example_draft(Example.MAST, draft.folder)[0].keys
        is_radio = re.compile(r"radar\.|haps\.").match
        draft.keys |= {key: radio[key] for key in radio if is_radio(key) and key not in _PLACE_KEYS}
        draft.assumptions.append(
            "A USRP B210 at 5.8 GHz stands in for the radio. Put yours under radar and haps."
        )


def _set_position(draft: Draft, place: str | None, mount: Mount) -> None:
    numbers = [float(number) for number in re.findall(_NUMBER, place or "")]
    if place and len(numbers) not in (2, 3):
        raise BadInputError(f"--transmitter: should be LAT,LON[,HEIGHT] or a file (got {place!r})")
    if numbers:
        draft.keys["haps.position_deg"] = numbers[:2]
    else:
        draft.keys["haps.position_m"] = _guessed_place_m(draft)
        draft.comments["haps.position_m"] = "A GUESS at the transmitter's place: east, north"
        draft.assumptions.append(
            "The transmitter's place is a guess. The flight keeps clear of that place alone, so "
            "before a real flight, put the true one in haps.position_m."
        )
    draft.keys["haps.above_ground_m"] = [*numbers[2:], _USUAL_HEIGHTS_M[mount]][0]
    if len(numbers) < 3:
        draft.assumptions.append(
            f"Its antenna is taken to be {_USUAL_HEIGHTS_M[mount]} m above the ground. Put its "
            "true height in haps.above_ground_m."
        )


def _guessed_place_m(draft: Draft) -> list[float]:
    """Return a place beyond the take-off point, so that it lights the area from behind us."""
    area = draft.scenario("init").survey.area
    away_m = -np.array(area.shape().centroid.coords[0]) if area else np.zeros(2)
    if not (distance_m := np.linalg.norm(away_m)):
        return [0, _BEYOND_M]
    return [round(metres) for metres in _BEYOND_M * away_m / distance_m]
