"""The mission's states, setpoints and monitoring: no ROS, no sockets, time as an argument."""
