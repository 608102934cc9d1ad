# yaml-language-server: $schema=scenario.schema.json
# An invented flood at PX4 SITL's site: image the water, keep a dozen places connected, and stay
# away from the rescue helicopter's landing place. docs/survey.md walks through it.
version: 1
name: Flood survey
site:
  origin: [47.397742, 8.545594, 489]
  terrain: level
  wind_mps: [1.5, -1]
  keep_in:
    - {name: operating area, center_m: [150, 130], radius_m: 380}
  keep_out:
    - {name: helipad, center_m: [215, 150], radius_m: 25}
survey:
  area:
    polygon_m: [[50, 50], [180, 25], [290, 80], [310, 190], [220, 235], [160, 175], [70, 200]]
scene:  # for `isarac image` alone: a river, and the fields that it has flooded
  water_m:
    - [[20, 95], [70, 104], [105, 92], [128, 62], [168, 54], [205, 72], [232, 98], [275, 104],
       [340, 122], [340, 146], [280, 132], [250, 140], [236, 118], [196, 116], [176, 140],
       [140, 158], [108, 146], [76, 128], [20, 119]]
    - [[228, 178], [258, 168], [280, 182], [262, 204], [234, 208]]
radar:
  look_side: either
link:
  users: flood_users.csv
uav:
  aircraft: x500
