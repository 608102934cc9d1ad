# A low pass of 10 s.
version: 1
name: Released pass
mission: {duration_s: 10}
uav: {min_altitude_m: 3, max_altitude_m: 12, start_position_m: [0, 0, 6]}
haps: {energy_j: 400}
site: {origin: [47.397742, 8.545594, 489]}
