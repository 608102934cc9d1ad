# The whole plan behind a Trajectory, with its scenario and its power schedule.

std_msgs/Header header
uint32 trajectory_id
string json  # as in plan.json
