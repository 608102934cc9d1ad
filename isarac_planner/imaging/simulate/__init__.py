"""Simulates the echoes that a plan or a flight would receive from an invented scene."""
