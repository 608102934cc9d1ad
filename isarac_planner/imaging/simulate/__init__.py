"""The echoes that a plan or a flight would give of an invented scene."""
