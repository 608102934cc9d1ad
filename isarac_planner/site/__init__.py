"""The place: where it is on the Earth, and where the aircraft may fly."""
