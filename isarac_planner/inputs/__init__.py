"""Reads what users write, and the files that it names, into a checked scenario."""
