"""Backprojection: from one dwell's echoes to its image, and from the images to a map."""
