"""Backprojects each dwell's echoes into an image, and averages the images into a map."""
