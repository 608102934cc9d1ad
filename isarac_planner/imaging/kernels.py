"""The two inner loops, compiled and threaded by Numba."""

import math
from typing import Any

import numba
import numpy as np

_BLOCK = 512  # pixels whose working arrays stay in the first-level cache
_F = np.float32


@numba.njit(parallel=True, fastmath=True, cache=True)  # type: ignore[untyped-decorator]
def deposit(
    points_m: Any,
    amplitudes: Any,
    platform_m: Any,
    uav_m: Any,
    beam_axes: Any,
    scale: Any,
    profiles: Any,
) -> None:
    """Add each scatterer's echo to each pulse's profile, between its two nearest bins.

    A point is (x, y, z), or (x, y) at z = 0. `scale` is the path of bin 0, the bins in a metre,
    and the wavelength.
    """
    first_m, bins_per_m, wavelength_m = scale
    for pulse in numba.prange(len(uav_m)):
        tx, ty, tz = platform_m[pulse]
        rx, ry, rz = uav_m[pulse]
        (ax, ay, _), (ex, ey, ez) = beam_axes[pulse]
        to_center_m = math.sqrt(tx * tx + ty * ty + tz * tz)
        for each in range(len(amplitudes)):
            x = points_m[each, 0]
            y = points_m[each, 1]
            z = points_m[each, 2] if points_m.shape[1] > 2 else 0.0
            d1_m = math.sqrt((x - tx) ** 2 + (y - ty) ** 2 + (z - tz) ** 2)
            d2_m = math.sqrt((x - rx) ** 2 + (y - ry) ** 2 + (z - rz) ** 2)
            off = ((x - rx) * ax + (y - ry) * ay) ** 2 + (
                (x - rx) * ex + (y - ry) * ey + (z - rz) * ez
            ) ** 2
            path_m = d1_m - to_center_m + d2_m
            place = (path_m - first_m) * bins_per_m
            if 0 <= place < profiles.shape[1] - 1:
                cos, sin = _turn(
                    _F(path_m / wavelength_m - math.floor(path_m / wavelength_m + 0.5))
                )
                echo = (
                    amplitudes[each]
                    * complex(cos, -sin)
                    * (math.exp(-off / d2_m**2) / (d1_m * d2_m))
                )
                low = int(place)
                profiles[pulse, low] += echo * (low + 1 - place)
                profiles[pulse, low + 1] += echo * (place - low)


@numba.njit(inline="always", fastmath=True)  # type: ignore[untyped-decorator]
def _turn(cycles: Any) -> tuple[Any, Any]:
    """cos and sin of 2 pi cycles, for |cycles| <= 1/2, to 1e-5. Unlike libm's, it vectorises."""
    half = _F(math.pi) * cycles
    square = half * half
    sin = half * (
        _F(1)
        + square
        * (
            _F(-1 / 6)
            + square * (_F(1 / 120) + square * (_F(-1 / 5040) + square * _F(1 / 371_000)))
        )
    )
    cos = _F(1) + square * (
        _F(-1 / 2)
        + square
        * (
            _F(1 / 24)
            + square * (_F(-1 / 720) + square * (_F(1 / 40_320) + square * _F(-1 / 3_697_000)))
        )
    )
    return cos * cos - sin * sin, _F(2) * sin * cos


@numba.njit(parallel=True, fastmath=True, cache=True, error_model="numpy")  # type: ignore[untyped-decorator]
def backproject_3d(
    x_m: Any, y_m: Any, z_m: Any, legs: Any, scale: Any, profiles: Any, image: Any
) -> None:
    """Sum each pixel's echo over the pulses, in single precision.

    That would lose the wavelength in a 10 km leg, so each leg is taken as its change from the
    centre: |p - t| - |t| = (p.p - 2 p.t) / (|p - t| + |t|). A row of `legs` has (x, y, z, range)
    for both platforms, then the bin and the cycles of the centre's own path.
    """
    bins_per_m, cycles_per_m = scale
    last_bin = _F(profiles.shape[1] // 2 - 2)
    for block in numba.prange((len(x_m) + _BLOCK - 1) // _BLOCK):
        xs = x_m[block * _BLOCK : (block + 1) * _BLOCK]
        ys = y_m[block * _BLOCK : (block + 1) * _BLOCK]
        zs = z_m[block * _BLOCK : (block + 1) * _BLOCK]
        count = len(xs)
        squares = xs * xs + ys * ys + zs * zs
        bins = np.empty(count, np.uint32)
        shares = np.empty(count, _F)
        coss = np.empty(count, _F)
        sins = np.empty(count, _F)
        taps = np.empty((count, 4), _F)
        real = np.zeros(count, _F)
        imag = np.zeros(count, _F)
        for pulse in range(len(legs)):
            tx, ty, tz, t_m, rx, ry, rz, r_m, center_bin, center_cycles = legs[pulse]
            for at in range(count):  # the geometry, in vector registers
                by_t = squares[at] - _F(2) * (xs[at] * tx + ys[at] * ty + zs[at] * tz)
                by_r = squares[at] - _F(2) * (xs[at] * rx + ys[at] * ry + zs[at] * rz)
                path_m = by_t / (np.sqrt(t_m * t_m + by_t) + t_m) + by_r / (
                    np.sqrt(r_m * r_m + by_r) + r_m
                )
                place = min(max(center_bin + path_m * bins_per_m, _F(0)), last_bin)
                low = np.floor(place)
                cycles = center_cycles + path_m * cycles_per_m
                bins[at] = np.uint32(np.int32(low) * np.int32(2))
                shares[at] = place - low
                coss[at], sins[at] = _turn(cycles - np.floor(cycles + _F(0.5)))
            profile = profiles[pulse]
            for at in range(count):  # the only scattered reads: two bins, which lie together
                for part in range(4):
                    taps[at, part] = profile[bins[at] + np.uint32(part)]
            for at in range(count):
                echo_real = taps[at, 0] + shares[at] * (taps[at, 2] - taps[at, 0])
                echo_imag = taps[at, 1] + shares[at] * (taps[at, 3] - taps[at, 1])
                real[at] += echo_real * coss[at] - echo_imag * sins[at]
                imag[at] += echo_real * sins[at] + echo_imag * coss[at]
        for at in range(count):
            image[block * _BLOCK + at] = complex(real[at], imag[at])
