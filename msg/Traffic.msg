# One vehicle of a fleet, as its bridge tells the other bridges and the fleet's node five times a second.

std_msgs/Header header              # on that vehicle's own clock; frame "map", which all share
string name                         # as in fleet.vehicles
geometry_msgs/Point position        # m, ENU; NaN while it is not known
geometry_msgs/Vector3 velocity      # m/s, ENU
string phase                        # as in MissionStatus
builtin_interfaces/Time pass_start  # zero until the run-in begins
bool is_ready                       # it has passed preflight, and waits only for its time
bool is_aloft
bool is_stray                       # it is outside its own space
bool has_dropped_out                # its pass was or will be cut short
string too_close_to                 # the vehicle that it was stopped for; empty if none
