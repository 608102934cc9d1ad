# The nodes' own parameters, at their defaults. Give a changed copy as `params:=FILE` or
# `isarac fly --params FILE`. The mission itself is in the scenario.
/isarac/px4_bridge:
  ros__parameters:
    system_id: 0            # which vehicle, if the link has several; 0 takes the only one
    connect_timeout_s: 30   # how long to wait for it, for its answers, and for a lost link

# The stand-in payload is as the scenario says, unless these make it differ.
# /isarac/haps_payload:
#   ros__parameters:
#     max_power_w: 55
#     energy_j: 1500
#     command_delay_s: 0.1
