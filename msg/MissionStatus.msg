# The state of the sortie, sent on each change and five times a second.

std_msgs/Header header

# connecting, preflight, arming, takeoff, run_in, pass, return, landing, handover or done
string phase
string waiting_for                  # before the take-off, what holds it up

builtin_interfaces/Time pass_start  # zero until the run-in begins
int32 trajectory_id                 # the newest Trajectory accepted; -1 for none

string mode                         # the autopilot's
bool armed
float64 battery_fraction            # NaN if unknown
float64 clock_rate                  # seconds of the autopilot's clock in a wall second
float64 longest_setpoint_gap_s

# Empty until the phase is done. Then: completed, refused, infeasible, aborted, pilot_takeover,
# link_lost, failsafe, low_battery or planner_lost.
string outcome
string reason                       # in words
string[] warnings                   # from the preflight checks
