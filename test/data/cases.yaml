# Each case is `base` with `set` applied, the paper's resolution and every margin zero.
# docs/model.md defines the two rates.
flight:
  base: mission.yaml
  set: {}
  parked_sum_rate_bps: 581474705.4
  best_known_sum_rate_bps: 587653327.2
  binding: [climb, horizontal_accel, vertical_accel, jerk, C2, C3, C8, C9]
flight_snr_binds:
  base: mission.yaml
  set: {radar.min_snr_db: 48, uav.energy_j: 6000}
  parked_sum_rate_bps: 581474705.4
  best_known_sum_rate_bps: 587357813.7
  binding: [climb, horizontal_accel, vertical_accel, jerk, C2, C4, C8, C9]
flight_range_keep_out:
  base: mission.yaml
  set: {radar.range_resolution_m: 2.03}
  parked_sum_rate_bps: 581474705.4
  best_known_sum_rate_bps: 585221149.4
  binding: [climb, horizontal_accel, vertical_accel, jerk, turn_rate, C2, C5, C9]
flight_azimuth_binds:
  base: mission.yaml
  set: {radar.azimuth_resolution_m: 1.4, uav.energy_j: 6000}
  parked_sum_rate_bps: 581474705.4
  best_known_sum_rate_bps: 587570534.7
  binding: [climb, horizontal_accel, vertical_accel, jerk, C2, C6, C8, C9]
flight_left_looking:
  base: mission.yaml
  set: {radar.look_side: left, haps.start_angle_deg: 170}
  parked_sum_rate_bps: 582367276.1
  best_known_sum_rate_bps: 586141442.2
  binding: [climb, horizontal_accel, vertical_accel, jerk, turn_rate, C2, C3, C6, C8, C9]
flight_strong_link:
  base: mission.yaml
  set: {link.reference_gain_db: -38.5, link.noise_power_dbm: -85}
  parked_sum_rate_bps: 98992730489.7
  best_known_sum_rate_bps: 99128823395.8
  binding: [climb, horizontal_accel, vertical_accel, jerk, C2, C3, C9]
paper:
  base: paper.yaml
  set: {}
  parked_sum_rate_bps: 581826446.2
  best_known_sum_rate_bps: 607681898.3
  binding: [C3, C7_low, C8, C9]
paper_snr_binds:
  base: paper.yaml
  set: {haps.start_angle_deg: -90, radar.min_snr_db: 36}
  parked_sum_rate_bps: 585401688.2
  best_known_sum_rate_bps: 611673524.0
  binding: [C3, C4, C8, C9]
paper_range_keep_out:
  base: paper.yaml
  set: {radar.range_resolution_m: 2.15}
  parked_sum_rate_bps: 581826446.2
  best_known_sum_rate_bps: 600718942.5
  binding: [C3, C5, C9]
flight_five_minutes:
  base: mission.yaml
  set: {mission.duration_s: 300, uav.energy_j: 30000, haps.energy_j: 15000}
  parked_sum_rate_bps: 5820040446.8
  best_known_sum_rate_bps: 6139443435.2
  binding: [climb, descent, horizontal_accel, vertical_accel, jerk, turn_rate, C2, C4, C8, C9]
