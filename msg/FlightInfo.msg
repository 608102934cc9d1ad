# What the bridge has learned of the vehicle and the link. Text that is not known yet is empty.

std_msgs/Header header

string vehicle       # simulator, SITL, hardware in the loop, or aircraft
string firmware      # its version and commit, as in "PX4 v1.16.0 (6ea3539157)"
string connection
bool is_signed       # MAVLink 2 signing is on
string return_route  # where the autopilot's own Return would go, in words

# The link as measured before arming, on the autopilot's clock. NaN until then.
float64 position_rate_hz
float64 round_trip_s   # the median; also NaN if no probe came back
float64 queueing_s     # by how much that exceeds the least
float64 loss_fraction  # each way
