"""The link's rate and data in words. The stored sum rate is a sum over slots, and is not shown."""

_DATA_UNITS = (("GB", 1e9), ("MB", 1e6), ("kB", 1e3))


def rate_in_words(rate_bps: float) -> str:
    return f"{rate_bps / 1e6:.4g} Mbit/s"


def data_in_words(data_bits: float) -> str:
    """The data in the largest decimal unit of bytes that it fills."""
    size_bytes = data_bits / 8
    fitting = (each for each in _DATA_UNITS if size_bytes >= each[1])
    unit, unit_bytes = next(fitting, _DATA_UNITS[-1])
    return f"{size_bytes / unit_bytes:.4g} {unit}"
