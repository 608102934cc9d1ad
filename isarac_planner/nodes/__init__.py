"""Thin rclpy shells around the flight logic, and the processes that a mission starts."""
