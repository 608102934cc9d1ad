# A field that takes two sorties on this small battery.
version: 1
name: Released survey
site:
  origin: [47.397742, 8.545594, 489]
  wind_mps: [1, -0.5]
  keep_out:
    - {name: mast, center_m: [-60, 90], radius_m: 10}
survey:
  area:
    polygon_m: [[40, 40], [160, 40], [160, 200], [40, 200]]
link:
  users:
    - {name: farm, position_m: [100, 120]}
uav: {battery_j: 36000}
haps: {energy_j: 20000}
