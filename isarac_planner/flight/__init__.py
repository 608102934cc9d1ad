"""The logic of a flight. It uses no ROS and no sockets, and takes the time as an argument."""
