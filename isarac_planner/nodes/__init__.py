"""Thin rclpy shells around the flight logic, and the description of their graph."""
