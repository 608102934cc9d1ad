# The time in UTC, and what the transmitter's motion means for the take-off. Sent with MissionStatus.

std_msgs/Header header
float64 utc_offset_s  # UTC by the autopilot, in seconds since 1970, less the stamp; NaN if unknown
int32 trajectory_id   # of the plan that the fields below are for
float64 wait_s        # how long it would wait for the transmitter to come round
bool needs_plan       # it waits for a new plan, since no wait would bring the transmitter
