# What the payload applies. One is sent at each change of power and several a second in between,
# so the energy is linear from one to the next.

std_msgs/Header header  # on the autopilot's clock; zero until that is known
float64 power_w         # applied from the stamp on
float64 max_power_w
float64 energy_used_j
float64 energy_left_j
bool limited            # the cap or the energy holds the power below the command
