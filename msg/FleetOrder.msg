# What the fleet's node tells one vehicle. Each order repeats what still holds of those before.

std_msgs/Header header         # on that vehicle's own clock
builtin_interfaces/Time start  # when its pass is to begin, on that clock
uint32 grant_id                # rises with each grant; 0 for none
string grant                   # JSON: a wider `space`, and the `ground` of a drop-out, as in fleet.member
