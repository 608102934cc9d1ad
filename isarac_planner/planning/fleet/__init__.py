"""This package plans a fleet under one platform: each vehicle's space, ground, times and power."""
