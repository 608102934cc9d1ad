# yaml-language-server: $schema=scenario.schema.json
# Three aircraft share an invented valley at PX4 SITL's site. docs/fleet.md walks through it.
version: 1
name: Fleet survey
site:
  origin: [47.397742, 8.545594, 489]
  terrain: level
survey:
  area:
    polygon_m: [[0, 40], [230, 30], [450, 50], [460, 200], [240, 220], [10, 190]]
uav:
  aircraft: x500
  max_altitude_m: 35
radar:
  look_side: either
fleet:
  separation_m: 25
  vehicles:
    - {name: alpha, home_m: [80, 0]}
    - {name: bravo, home_m: [230, 0]}
    - {name: charlie, home_m: [380, 0]}
