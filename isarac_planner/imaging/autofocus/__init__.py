"""Estimates the navigation error from the echoes alone."""
