"""Finds the error of the navigation from the echoes alone."""
