# yaml-language-server: $schema=scenario.schema.json
# A first field trial: 2 ha at PX4 SITL's site, lit from a mast by a USRP B210, a small amplifier
# and a patch antenna. docs/trial.md walks through it.
version: 1
name: Mast survey
site:
  origin: [47.397742, 8.545594, 489]
  terrain: level
survey:
  area: [[30, 20], [230, 20], [230, 120], [30, 120]]
uav:
  aircraft: x500
radar:
  carrier_hz: 5.8e9
  bandwidth_hz: 20e6
  noise_figure_db: 8
  receive_gain_dbi: 12
  elevation_beamwidth_deg: 40
  look_side: either
haps:
  position_m: [130, -130]
  above_ground_m: 30
  mount: mast
  max_power_w: 0.1
  transmit_gain_dbi: 8
  beamwidth_deg: 70
