"""Runs studies of many plans: sweeps, and the figures and claims of the paper."""
