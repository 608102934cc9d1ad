"""Thin rclpy shells around the flight logic, and the list of the processes that a mission starts."""
