# yaml-language-server: $schema=scenario.schema.json
# The default mission is the paper's problem, within PX4's default limits and under 120 m. It states
# each of the paper's assumptions, of which a real job should have none: see field_survey.yaml.
# docs/scenario.md lists all the keys.
version: 1
model: flight
mission:
  duration_s: 30
  slot_s: 0.5
uav:
  start_position_m: [0, 0, 30]
  # start_velocity_mps: [5, 0, 0]   # left out, so that a survey may choose its own
  min_altitude_m: 20
  max_altitude_m: 120
  max_speed_mps: 11
  energy_j: 3000                    # for the pass alone; take-off and landing are free
  propulsion:                       # the paper's aircraft, eq. (4). A real one takes twice the power
    blade_profile_power_w: 3.4
    induced_power_w: 118
    tip_speed_mps: 60
    hover_induced_velocity_mps: 5.4
    fuselage_drag_ratio: 0.3
    air_density_kgpm3: 1.225
    rotor_solidity: 0.02
    rotor_disc_area_m2: 0.5
  dynamics:
    mass_kg: 2.0
    min_ground_speed_mps: 3
    max_climb_mps: 2.5
    max_descent_mps: 1.2
    max_horizontal_accel_mps2: 2.5
    max_vertical_accel_mps2: 1.5
    max_jerk_mps3: 3
    max_turn_rate_dps: 25
haps:
  altitude_m: 10000
  orbit_center_m: [0, 0]
  orbit_radius_m: 3000
  speed_mps: 30
  start_angle_deg: 60
  transmit_gain_dbi: 20
  max_power_w: 55
  energy_j: 1500                    # less than the full power for 30 s, so it must be shared out
radar:
  carrier_hz: 2.0e+9
  bandwidth_hz: 150.0e+6
  look_angle_deg: 45
  look_side: right
  receive_gain_dbi: 20
  cross_section: 0.1
  budget: paper                     # eq. (7), which is 30 dB under the radar equation
  processing_gain_db: 60
  system_loss_db: 3
  noise_figure_db: 4
  temperature_k: 290
  cpi_s: 1
  min_snr_db: 42
  range_resolution_m: 3
  azimuth_resolution_m: 2
  resolution_model: gradient        # the true resolution; the paper's eqs. (8) and (9) are optimistic
link:                               # one user at the edge of a cell, wherever the beam is
  bandwidth_hz: 150.0e+6
  receive_gain_dbi: 0
  reference_gain_db: -60            # these two select the paper's link, 47 dB under the physical
  noise_power_dbm: -60
