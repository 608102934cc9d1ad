"""Radar images: from recorded echoes, and from those that a plan or a flight would give."""
