"""The site: where it is on the Earth, its ground, and where the aircraft may fly."""
