"""Reads a flown track from RTKLIB's .pos, a ULog, a tlog or a CSV file."""
