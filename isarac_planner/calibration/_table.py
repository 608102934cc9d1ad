"""Reads the velocity and the power in a CSV file."""

from isarac_planner._number_table import MissingColumnsError, NumberTable
from isarac_planner.files import BadInputError
from isarac_planner.px4._power_log import PowerLog

COLUMNS = "time_s", "v_east_mps", "v_north_mps", "v_up_mps", "power_w"
_KG_BY_COLUMN = {"payload_kg": 1.0, "payload_g": 0.001}


def read_table(text: str) -> PowerLog:
    """Raises BadInputError, whose message is to follow the file's name."""
    try:
        found = NumberTable(text, [COLUMNS])
    except MissingColumnsError as error:
        needed = ",".join(COLUMNS)
        if len(error.missing) < len(COLUMNS):
            raise BadInputError(f"{error}; a CSV needs {needed}") from None
        raise BadInputError(f"is not a ULog, a tlog or a CSV with the columns {needed}") from None
    names = [*COLUMNS, *filter(found.has, _KG_BY_COLUMN)]
    table = found.numbers(names)
    payload_kg = None
    if len(names) > len(COLUMNS):
        payload_kg = table[:, len(COLUMNS)] * _KG_BY_COLUMN[names[len(COLUMNS)]]
        if not (payload_kg >= 0).all():
            raise BadInputError(f"{names[len(COLUMNS)]}: should be 0 or more in every row")
    return PowerLog(table[:, 0], table[:, 1:4], table[:, 4], payload_kg=payload_kg)
