"""The part of a flight that runs in a fleet's node: its clock, its power, and its drop-outs."""
