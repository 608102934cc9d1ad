"""Reads the velocity and the power in a CSV file."""

from isarac_planner.files import BadInputError
from isarac_planner.number_table import MissingColumnsError, NumberTable
from isarac_planner.px4._power_log import PowerLog

COLUMNS = "time_s", "v_east_mps", "v_north_mps", "v_up_mps", "power_w"
_PAYLOAD = "payload_kg"


def read_table(text: str) -> PowerLog:
    """Raises BadInputError, whose message is to follow the file's name."""
    try:
        found = NumberTable(text, [COLUMNS])
    except MissingColumnsError as error:
        needed = ",".join(COLUMNS)
        if len(error.missing) < len(COLUMNS):
            raise BadInputError(f"{error}; a CSV needs {needed}") from None
        raise BadInputError(f"is not a ULog, a tlog or a CSV with the columns {needed}") from None
    table = found.numbers(COLUMNS)
    payload_kg = found.numbers([_PAYLOAD])[:, 0] if found.has(_PAYLOAD) else None
    if payload_kg is not None and not (payload_kg >= 0).all():
        raise BadInputError(f"{_PAYLOAD}: should be 0 or more in every row")
    return PowerLog(table[:, 0], table[:, 1:4], table[:, 4], payload_kg=payload_kg)
