"""Reads and writes the file formats of radar recordings and their tracks."""
