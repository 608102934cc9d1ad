# How one attempt to replan ended. Unless it was adopted, the last good plan flies on.

string ADOPTED=adopted
string FAILED=failed      # no plan passed the check
string LATE=late          # it did not reach the bridge before its takeover time
string OUTDATED=outdated  # the vehicle went elsewhere while the solver ran

std_msgs/Header header
uint32 trajectory_id
string cause
string result
string detail
float64 asked_s       # from the start of the pass
float64 takeover_s    # from the start of the pass
float64 solve_wall_s
