"""Each true term beside its linear model, after a small step."""

from dataclasses import replace

import numpy as np

from isarac_planner.model import link, power_model
from isarac_planner.model.arrays import wrap_rad
from isarac_planner.model.constraints import slopes
from isarac_planner.model.constraints.image import RADAR_SNR
from isarac_planner.planning.sca import linearisation
from isarac_planner.planning.sca.linearisation import Scales


def nudged(last, size):
    change = size * np.random.default_rng(1).uniform(-1, 1, (len(last), 6))
    position_m = last.position_m + change[:, :3]
    return replace(
        last, position_m=position_m, velocity_mps=last.velocity_mps + change[:, 3:]
    ), change


def pairs(last, size):
    """Each term's (model, true value) on a path `size` away from `last`."""
    new, change = nudged(last, size)
    scales = Scales.of(last)
    power_w, more_w = np.full(len(last), 40.0), change[:, 0]

    def along(slope):
        return (slope * change).sum(axis=1)

    def log_rate(path, watts):
        return np.log1p(watts * link.link_snr_per_w(path.scenario, path.transmit_range_m))

    level, loss = (
        linearisation.LevelPower.of(last),
        linearisation.RateLoss.of(last, power_w, scales, linearisation.StepSettings(0, 0)),
    )
    snr, per_w = RADAR_SNR.at_power(last, power_w, scales)
    short = np.sqrt(new.power_floor_w * (1 + 2e-5)) - np.sqrt(power_w + more_w)
    return {
        "heading": (
            along(slopes.heading_slope(last)),
            wrap_rad(new.heading_rad - last.heading_rad),
        ),
        "ground speed": (
            last.ground_speed_mps + along(slopes.ground_speed_slope(last)),
            new.ground_speed_mps,
        ),
        "beam": (last.ground_range_m + along(slopes.beam_slopes(last)[0]), new.ground_range_m),
        "floor": (
            snr.excess + along(snr.slope) + per_w * more_w,
            short * 2 * np.sqrt(last.power_floor_w * (1 + 2e-5)) / scales.floor_w,
        ),
        "propulsion": (
            level.power_w + along(level.gradient) + sum(along(each) ** 2 for each in level.factors),
            power_model.level_power_w(last.scenario.uav.propulsion, new.speed_mps),
        ),
        "rate": (
            linearisation.rate_slopes(last, power_w)[1] * more_w
            - scales.rate * along(loss.gradient),
            log_rate(new, power_w + more_w) - log_rate(last, power_w),
        ),
    }
