# yaml-language-server: $schema=scenario.schema.json
# A small field at PX4 SITL's site, flown by a real aircraft. `isarac init` starts from this.
version: 1
name: Field survey
site:
  origin: [47.397742, 8.545594, 489]
  terrain: level
survey:
  area: [[40, 20], [170, 30], [180, 110], [60, 120]]
uav:
  aircraft: x500
