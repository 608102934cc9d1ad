"""The keys of jobs that several tests plan."""

import shapely

PHYSICAL = {"radar.budget": "physical"}
# A beam that is narrow enough for the 20 dBi of the first column.
SCENARIOS_OWN = PHYSICAL | {"radar.elevation_beamwidth_deg": 8}
REALISTIC = PHYSICAL | {
    "haps.transmit_gain_dbi": 14,
    "radar.receive_gain_dbi": 15,
    "radar.system_loss_db": 6,
    "radar.noise_figure_db": 5,
}
AREA = shapely.box(40, 40, 200, 140)
