name: "Released pass"
version: 1
model: flight
solver: fast
mission:
  duration_s: 10.0
  slot_s: 0.5
uav:
  start_position_m:
  - 0.0
  - 0.0
  - 6.0
  start_velocity_mps:
  - 5.0
  - 0.0
  - 0.0
  min_altitude_m: 3.0
  max_altitude_m: 12.0
  max_speed_mps: 11.0
  energy_j: 3000.0
  battery_j: null
  px4_params: null
  propulsion:
    blade_profile_power_w: 3.4
    induced_power_w: 118.0
    tip_speed_mps: 60.0
    hover_induced_velocity_mps: 5.4
    fuselage_drag_ratio: 0.3
    air_density_kgpm3: 1.225
    rotor_solidity: 0.02
    rotor_disc_area_m2: 0.5
  dynamics:
    mass_kg: 2.0
    min_ground_speed_mps: 3.0
    max_ground_speed_mps: null
    max_climb_mps: 2.5
    max_descent_mps: 1.2
    max_horizontal_accel_mps2: 2.5
    max_vertical_accel_mps2: 1.5
    max_jerk_mps3: 3.0
    max_turn_rate_dps: 25.0
haps:
  altitude_m: 10000.0
  orbit_center_m:
  - 0.0
  - 0.0
  orbit_radius_m: 3000.0
  speed_mps: 30.0
  start_angle_deg: 60.0
  transmit_gain_dbi: 20.0
  max_power_w: 55.0
  energy_j: 400.0
  command_delay_s: 0.1
radar:
  carrier_hz: 2000000000.0
  bandwidth_hz: 150000000.0
  look_angle_deg: 45.0
  look_side: right
  azimuth_beamwidth_deg: 40.0
  elevation_beamwidth_deg: 20.0
  receive_gain_dbi: 20.0
  cross_section: 0.1
  processing_gain_db: 60.0
  system_loss_db: 3.0
  noise_figure_db: 4.0
  temperature_k: 290.0
  cpi_s: 1.0
  min_snr_db: 42.0
  range_resolution_m: 3.0
  azimuth_resolution_m: 2.0
  resolution_model: coplanar
link:
  bandwidth_hz: 150000000.0
  receive_gain_dbi: 0.0
  reference_gain_db: -60.0
  noise_power_dbm: -60.0
  users: []
  gas_loss: false
  rain_rate_mmph: 0.0
  rain_height_m: 3000.0
  extra_loss_db: 0.0
  rician_k_db: null
  outage_probability: 0.01
margins:
  position_m: 2.0
  speed_mps: 1.0
  snr_db: 0.5
  energy_fraction: 0.05
  slowdown_mps: 0.0
replanning:
  position_error_m: 3.0
  velocity_error_mps: 2.5
  persist_s: 0.5
  min_lead_s: 1.0
sortie:
  return_battery_fraction: 0.25
  max_tracking_error_m: 30.0
  max_origin_distance_m: 100.0
site:
  origin:
  - 47.397742
  - 8.545594
  - 489.0
  keep_in: []
  keep_out: []
  wind_mps:
  - 0.0
  - 0.0
  - 0.0
survey:
  area: null
  min_coverage: 0.99
  sortie: 1
