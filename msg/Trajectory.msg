# The path from some slot boundary to the end of the pass. The bridge takes it over at the first
# waypoint's time, and declines one that arrives later than that.

std_msgs/Header header  # frame "map": ENU, with its origin at the take-off point
uint32 id               # 0 for the first plan, rising with each replan
Waypoint[] waypoints    # the start state, then the end of each slot
