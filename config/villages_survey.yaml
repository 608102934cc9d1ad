# yaml-language-server: $schema=scenario.schema.json
# A platform serves ten invented villages, and must light a flood beyond them with the same beam.
# As written it circles over the villages with its beam straight down. `optimise` lets the planner
# move both, for the worst village's sake. docs/platform.md walks through it.
version: 1
name: Villages and a flood
site:
  origin: [47.397742, 8.545594, 489]
  terrain: level
survey:
  area:
    polygon_m: [[50, 50], [180, 25], [290, 80], [310, 190], [220, 235], [160, 175], [70, 200]]
scene:  # for `isarac image` alone
  water_m:
    - [[20, 95], [105, 92], [168, 54], [232, 98], [340, 122], [340, 146], [140, 158], [20, 119]]
uav:
  aircraft: x500
radar:
  look_side: either
haps:
  altitude_m: 20000
  orbit_center_m: [-12000, 0]
  orbit_radius_m: 3000
  speed_mps: 30
  transmit_gain_dbi: 20             # the most that the antenna has, at a width of 19 degrees
  beamwidth_deg: 45                 # about the best width for a beam that points down
  aim_m: down
  optimise: {objective: worst_user}
link:
  users:
    - {name: Ashby, position_m: [-12400, 300]}
    - {name: Birchmoor, position_m: [-16800, 2100]}
    - {name: Coldwell, position_m: [-14600, -4300]}
    - {name: Dunmere, position_m: [-9800, 4700]}
    - {name: Eastleigh, position_m: [-6900, 900]}
    - {name: Fernhill, position_m: [-8700, -3600]}
    - {name: Greywick, position_m: [-13900, 4400]}
    - {name: Hollin, position_m: [-17100, -1500]}
    - {name: Ivybridge, position_m: [-11300, -5200]}
    - {name: Juniper, position_m: [-8500, 1200]}
