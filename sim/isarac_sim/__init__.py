"""Stand-in hardware: a PX4-like autopilot with its airframe, and the HAPS payload."""
