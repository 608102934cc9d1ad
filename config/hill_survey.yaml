# yaml-language-server: $schema=scenario.schema.json
# An invented flood in the valley behind an invented ridge, 80 m high, at PX4 SITL's site.
# docs/terrain.md walks through it.
version: 1
name: Behind the hill
site:
  origin: [47.397742, 8.545594, 489]
  terrain: hill.asc  # an ESRI ASCII grid in degrees, with cells of 19 by 28 m
survey:
  area:
    polygon_m: [[440, -70], [540, -90], [590, -10], [560, 80], [450, 70]]
scene: {water_z_m: -18}  # for `isarac image` alone: the flood's level, from the take-off point
radar: {look_side: either, range_resolution_m: 5, azimuth_resolution_m: 4}
uav:
  aircraft: x500
