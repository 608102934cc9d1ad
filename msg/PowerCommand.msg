# Transmit power for the next few slots. It replaces earlier commands from `start` on.
# After the last slot the payload sends nothing, so it falls silent if commands stop.

std_msgs/Header header
builtin_interfaces/Time start  # when the first slot begins, on the autopilot's clock
float64 slot_s
float64[] power_w
