"""The MAVLink client. Outside the simulator, only this package knows NED."""
