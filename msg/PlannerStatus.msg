# Sent twice a second. Without it the bridge takes the planner for lost and flies home.

string PLANNING=planning
string READY=ready
string REPLANNING=replanning
string INFEASIBLE=infeasible  # the mission has no plan
string FAILED=failed          # the solver broke down on the first plan

std_msgs/Header header
string state
string detail  # why, when there is no plan
