# Where the transmitter is to hold its beam, and the orbit to fly. It is sent before the take-off.

std_msgs/Header header     # frame "map": ENU, with its origin at the take-off point
float64 beamwidth_deg      # in full, at half power; NaN if the antenna has no beam
bool is_straight_down      # the beam points down wherever the platform is, and `aim` is unused
geometry_msgs/Point aim    # m; the place on the ground that the beam's middle is held on

bool has_orbit                    # false leaves the transmitter's motion alone
geometry_msgs/Point orbit_center  # m; its z is the orbit's
float64 orbit_radius_m
float64 speed_mps                 # positive is anticlockwise, seen from above
