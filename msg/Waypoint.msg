# One point of a Trajectory. Acceleration and yaw rate are constant from one waypoint to the next.

float64 time_s                  # from the start of the pass
geometry_msgs/Point position    # m, ENU
geometry_msgs/Vector3 velocity  # m/s, ENU
float64 yaw_rad                 # anticlockwise from east
