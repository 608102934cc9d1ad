"""Holds the inner loops of echo simulation and backprojection, compiled and threaded by Numba.

Both work in single precision on blocks of points. The arithmetic is done in vector registers, and
only the scattered reads or writes of a profile go point by point.

The intrinsics `copy_four` and `add_four` move four neighbouring floats as one vector. Left to
itself, the compiler turns a loop of such moves into four gathers, which take several times as long.
Their arrays are contiguous float32, and no index is checked.
"""

import math
import threading
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_FOUR = ir.VectorType(ir.FloatType(), 4)
_FLOATS = types.Array(types.float32, 1, "C")
_FLOAT_BYTES = 4  # the only alignment that is promised
_BLOCK = 512  # points whose working arrays stay in the first-level cache
_F = np.float32
_FAINTEST_EXPONENT = 40.0  # 350 dB down in the beam; fainter echoes would be slow to add
_inlined: Any = numba.njit(inline="always", fastmath=True, error_model="numpy")
_threaded: Any = numba.njit(
    parallel=True, nogil=True, fastmath=True, cache=True, error_model="numpy"
)
ONE_AT_A_TIME = threading.Lock()  # without OpenMP, Numba aborts if two threads start a kernel


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Return pointers to four floats of the source array and four of the target, by index."""
    pointers = []
    for at in (0, 2):
        array = context.make_array(signature.args[at])(context, builder, arguments[at])
        pointer = builder.gep(array.data, [arguments[at + 1]])
        pointers.append(builder.bitcast(pointer, _FOUR.as_pointer()))
    return pointers


def _signature(source: Any, target: Any) -> Any:
    """Return an intrinsic's signature, or None (a typing error) unless both arrays are _FLOATS."""
    if any(array.copy(readonly=False) != _FLOATS for array in (source, target)):
        return None
    return types.void(source, types.intp, target, types.intp)


@intrinsic  # type: ignore[untyped-decorator]
def copy_four(_: Any, source: Any, first: Any, target: Any, place: Any) -> Any:
    """Do `target[place : place + 4] = source[first : first + 4]` as one vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        read, written = _pointers(context, builder, signature, arguments)
        builder.store(builder.load(read, align=_FLOAT_BYTES), written, align=_FLOAT_BYTES)

    return _signature(source, target), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_four(_: Any, source: Any, first: Any, target: Any, place: Any) -> Any:
    """Do `target[place : place + 4] += source[first : first + 4]` as one vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        read, written = _pointers(context, builder, signature, arguments)
        terms = (builder.load(pointer, align=_FLOAT_BYTES) for pointer in (read, written))
        builder.store(builder.fadd(*terms), written, align=_FLOAT_BYTES)

    return _signature(source, target), generate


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
    columns = np.zeros((5, len(points_m)), _F)
    columns[: points_m.shape[1]] = points_m.T
    columns[3] = amplitudes.real
    columns[4] = amplitudes.imag
    legs = leg_lengths(platform_m, uav_m, first_m, bins_per_m, wavelength_m)
    axes = np.ascontiguousarray(np.reshape(beam_axes, (-1, 6)), _F)
    with ONE_AT_A_TIME:
        _deposit(columns, legs, axes, (_F(bins_per_m), _F(1 / wavelength_m)), profiles)


def leg_lengths(
    transmitter_m: Any, receiver_m: Any, first_m: Any, bins_per_m: float, wavelength_m: float
) -> Any:
    """Return the geometry that the kernels need for each pulse, of shape (pulses, 10).

    A row has (x, y, z, range) of both antennas, then the bin and the cycles of the centre's path.
    """
    receive_range_m = np.linalg.norm(receiver_m, axis=1)
    columns = [
        transmitter_m,
        np.linalg.norm(transmitter_m, axis=1),
        receiver_m,
        receive_range_m,
        (receive_range_m - first_m) * bins_per_m,
        (receive_range_m / wavelength_m) % 1,
    ]
    return np.column_stack(columns).astype(_F)


@_inlined  # type: ignore[untyped-decorator]
def _path(x: Any, y: Any, z: Any, square: Any, leg: Any) -> tuple[Any, Any, Any]:
    """Return the path by way of a point p, less that by way of the centre, and p's two ranges.

    Single precision would lose the wavelength in a 10 km leg, so each leg is taken as its change
    from the centre: |p - t| - |t| = (p.p - 2 p.t) / (|p - t| + |t|). `square` is p.p.
    """
    tx, ty, tz, t_m, rx, ry, rz, r_m = leg
    by_t = square - _F(2) * (x * tx + y * ty + z * tz)
    by_r = square - _F(2) * (x * rx + y * ry + z * rz)
    to_t_m = np.sqrt(t_m * t_m + by_t)
    to_r_m = np.sqrt(r_m * r_m + by_r)
    t_sum_m = to_t_m + t_m
    r_sum_m = to_r_m + r_m
    return (by_t * r_sum_m + by_r * t_sum_m) / (t_sum_m * r_sum_m), to_t_m, to_r_m


@_inlined  # type: ignore[untyped-decorator]
def _turn(cycles: Any) -> tuple[Any, Any]:
    """Return the cosine and sine of 2 pi `cycles`, to 1e-5. Unlike libm's, they vectorise."""
    half = _F(math.pi) * (cycles - np.floor(cycles + _F(0.5)))
    square = half * half
    sin = _F(-1 / 5040) + square * _F(1 / 371_000)
    sin = half * (_F(1) + square * (_F(-1 / 6) + square * (_F(1 / 120) + square * sin)))
    cos = _F(-1 / 720) + square * (_F(1 / 40_320) + square * _F(-1 / 3_697_000))
    cos = _F(1) + square * (_F(-1 / 2) + square * (_F(1 / 24) + square * cos))
    return cos * cos - sin * sin, _F(2) * sin * cos


@_inlined  # type: ignore[untyped-decorator]
def _decay(exponent: Any) -> Any:
    """Return exp(-exponent) to 1e-5, as a short series to the 64th power, which vectorises."""
    part = min(exponent, _F(_FAINTEST_EXPONENT)) * _F(-1 / 64)
    root = _F(1 / 6) + part * (_F(1 / 24) + part * _F(1 / 120))
    root = _F(1) + part * (_F(1) + part * (_F(1 / 2) + part * root))
    for _ in range(6):
        root *= root
    return root


@_threaded  # type: ignore[untyped-decorator]
def _deposit(columns: Any, legs: Any, axes: Any, scale: Any, profiles: Any) -> None:
    """Run the inner loop of `deposit`.

    `columns` has rows for x, y, z and the amplitude's two parts, and `axes` is (pulses, 6).
    """
    bins_per_m, cycles_per_m = scale
    last_bin = _F(profiles.shape[1] - 1)
    for pulse in numba.prange(len(legs)):
        tx, ty, tz, t_m, rx, ry, rz, r_m, center_bin, center_cycles = legs[pulse]
        leg = tx, ty, tz, t_m, rx, ry, rz, r_m
        ax, ay, _, ex, ey, ez = axes[pulse]
        # Each bin has its own share and its neighbour's, so that no two writes partly overlap.
        sums = np.zeros(4 * profiles.shape[1], _F)
        starts = np.empty(_BLOCK, np.uint32)
        taps = np.empty(4 * _BLOCK, _F)
        for first in range(0, columns.shape[1], _BLOCK):
            xs = columns[0, first : first + _BLOCK]
            ys = columns[1, first : first + _BLOCK]
            zs = columns[2, first : first + _BLOCK]
            reals = columns[3, first : first + _BLOCK]
            imags = columns[4, first : first + _BLOCK]
            for at in range(len(xs)):
                x, y, z = xs[at], ys[at], zs[at]
                path_m, to_t_m, to_r_m = _path(x, y, z, x * x + y * y + z * z, leg)
                ahead_m = (x - rx) * ax + (y - ry) * ay
                above_m = (x - rx) * ex + (y - ry) * ey + (z - rz) * ez
                spreading = _F(1) / (to_t_m * to_r_m)
                per_m = spreading * to_t_m
                off = (ahead_m * ahead_m + above_m * above_m) * per_m * per_m
                place = center_bin + path_m * bins_per_m
                is_heard = (place >= 0) & (place < last_bin)
                strength = _decay(off) * spreading if is_heard else _F(0)
                place = place if is_heard else _F(0)
                low = np.floor(place)
                cos, sin = _turn(center_cycles + path_m * cycles_per_m)
                real = (reals[at] * cos + imags[at] * sin) * strength
                imag = (imags[at] * cos - reals[at] * sin) * strength
                share = place - low
                starts[at] = np.uint32(np.int32(low) * np.int32(4))
                taps[4 * at] = real - real * share
                taps[4 * at + 1] = imag - imag * share
                taps[4 * at + 2] = real * share
                taps[4 * at + 3] = imag * share
            for at in range(len(xs)):
                add_four(taps, 4 * at, sums, starts[at])
        for low_bin in range(profiles.shape[1] - 1):
            profiles[pulse, low_bin] += complex(sums[4 * low_bin], sums[4 * low_bin + 1])
            profiles[pulse, low_bin + 1] += complex(sums[4 * low_bin + 2], sums[4 * low_bin + 3])


@_threaded  # type: ignore[untyped-decorator]
def backproject_3d(
    x_m: Any, y_m: Any, z_m: Any, legs: Any, scale: Any, profiles: Any, image: Any
) -> None:
    """Sum each pixel's echo over the pulses. `legs` is as `leg_lengths` gives it.

    `scale` is the bins and the cycles in a metre. `profiles` is (pulses, 2 bins), with real and
    imaginary parts in turn, and its rows are contiguous.
    """
    bins_per_m, cycles_per_m = scale
    last_bin = _F(profiles.shape[1] // 2 - 2)
    for block in numba.prange((len(x_m) + _BLOCK - 1) // _BLOCK):
        xs = x_m[block * _BLOCK : (block + 1) * _BLOCK]
        ys = y_m[block * _BLOCK : (block + 1) * _BLOCK]
        zs = z_m[block * _BLOCK : (block + 1) * _BLOCK]
        count = len(xs)
        squares = xs * xs + ys * ys + zs * zs
        starts = np.empty(count, np.uint32)
        shares = np.empty(count, _F)
        cycles = np.empty(count, _F)
        taps = np.empty(4 * count, _F)
        real = np.zeros(count, _F)
        imag = np.zeros(count, _F)
        for pulse in range(len(legs)):
            tx, ty, tz, t_m, rx, ry, rz, r_m, center_bin, center_cycles = legs[pulse]
            leg = tx, ty, tz, t_m, rx, ry, rz, r_m
            for at in range(count):
                path_m = _path(xs[at], ys[at], zs[at], squares[at], leg)[0]
                place = min(max(center_bin + path_m * bins_per_m, _F(0)), last_bin)
                low = np.floor(place)
                starts[at] = np.uint32(np.int32(low) * np.int32(2))
                shares[at] = place - low
                cycles[at] = center_cycles + path_m * cycles_per_m
            profile = profiles[pulse]
            for at in range(count):  # two bins, which lie together
                copy_four(profile, starts[at], taps, 4 * at)
            for at in range(count):
                echo_real = taps[4 * at] + shares[at] * (taps[4 * at + 2] - taps[4 * at])
                echo_imag = taps[4 * at + 1] + shares[at] * (taps[4 * at + 3] - taps[4 * at + 1])
                cos, sin = _turn(cycles[at])
                real[at] += echo_real * cos - echo_imag * sin
                imag[at] += echo_real * sin + echo_imag * cos
        for at in range(count):
            image[block * _BLOCK + at] = complex(real[at], imag[at])
