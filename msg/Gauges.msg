# What an operator watches in flight, sent with each MissionStatus. NaN is not known.

std_msgs/Header header

float64 landing_charge    # the share of a full battery that would be left, on turning home now
float64 tracking_error_m  # from the track that is being streamed
float64 time_left_s       # until it has landed, if all goes as planned
float64 position_rate_hz  # of the vehicle's position reports, over the last two seconds
string trouble            # why the sortie is being cut short; empty while all is well
