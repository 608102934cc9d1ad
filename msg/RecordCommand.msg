# When the radar's receiver must record. It is sent on each change, from the run-in on.

std_msgs/Header header
bool record                       # now; it turns true a second before each stretch begins
builtin_interfaces/Time[] starts  # of the stretches still to come, on the autopilot's clock
builtin_interfaces/Time[] ends
float64 utc_offset_s              # UTC, in seconds since 1970, less that clock; NaN if unknown
