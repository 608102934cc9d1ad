"""The half of a flight that runs in the planner: deviation, forecast and transmit power."""
