"""Holds the inner loops of echo simulation and backprojection, compiled and threaded by Numba.

They work in single precision on blocks of points. The arithmetic is done in vector registers, and
only the scattered reads or writes of a profile go point by point.

The intrinsics `copy_four` and `add_four` move four neighbouring floats as one vector. Left to
itself, the compiler turns a loop of such moves into four gathers, which take several times as long.
Their arrays are contiguous float32, and no index is checked.

The kernels share one file because Numba's cache does not notice a change in another.
"""

import math
import threading
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FOUR = ir.VectorType(ir.FloatType(), 4)
_FLOATS = types.Array(types.float32, 1, "C")
_FLOAT_BYTES = 4  # the only alignment that is promised
_BLOCK = 512  # points whose working arrays stay in the first-level cache
_F = np.float32
STRIP = 16  # bins that `_filter` and `_combine` make at once
TAPS = 8  # of the filter that reads a coarse profile between its bins
LEAD = TAPS // 2 - 1  # bins before the place wanted, where those taps begin
PLACES = 512  # between two bins, each with taps of its own
COARSENING = 4  # bins of the direct kernel in a bin of a coarse profile
PAD = STRIP + TAPS  # zeros at each end of a coarse profile, which are read beyond its window
_STRIP = ir.VectorType(ir.FloatType(), 2 * STRIP)
_INDEX = ir.IntType(32)
_FAR_M = 1e30  # fast arithmetic has no infinity
_FAINTEST_EXPONENT = 40.0  # 350 dB down in the beam; fainter echoes would be slow to add
_inlined: Any = numba.njit(inline="always", fastmath=True, error_model="numpy")
_compiled: Any = numba.njit(nogil=True, fastmath=True, cache=True, error_model="numpy")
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


class _Strips:
    """The vector instructions on STRIP complex bins that `_filter` and `_combine` share."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """The first three arguments are the source, the weights and the target: (array, index)."""
        self.builder = builder
        pointers = []
        for kind, pair in zip(signature.args[:3], arguments, strict=False):
            array, index = cgutils.unpack_tuple(builder, pair)
            data = context.make_array(kind[0])(context, builder, array).data
            pointers.append(builder.gep(data, [index]))
        self.source, self.weights, self.target = pointers

    def load(self, offset: Any, bins: int = STRIP) -> Any:
        kind = ir.VectorType(ir.FloatType(), 2 * bins).as_pointer()
        pointer = self.builder.bitcast(self.builder.gep(self.source, [offset]), kind)
        return self.builder.load(pointer, align=_FLOAT_BYTES)

    def store(self, strip: Any) -> None:
        pointer = self.builder.bitcast(self.target, _STRIP.as_pointer())
        self.builder.store(strip, pointer, align=_FLOAT_BYTES)

    def pick(self, vector: Any, lanes: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))

    def add(self, total: Any, strip: Any, factor: Any) -> Any:
        """Return `total + strip * factor`, for a real factor."""
        factors = self.builder.insert_element(_STRIP(None), factor, _INDEX(0))
        term = self.builder.fmul(strip, self.pick(factors, [0] * 2 * STRIP), flags=["fast"])
        return self.builder.fadd(total, term, flags=["fast"])

    def weight(self, index: Any) -> Any:
        return self.builder.load(self.builder.gep(self.weights, [index]))


@intrinsic  # type: ignore[untyped-decorator]
def _filter(_: Any, source: Any, taps: Any, target: Any, turn: Any) -> Any:
    """Do `target[j] = turn * sum(taps[k] * source[j + k])` for STRIP bins j and TAPS taps k."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        strips = _Strips(context, builder, signature, arguments)
        window = strips.load(_INDEX(0), STRIP + TAPS)  # shifting it is quicker than loading again
        total = _STRIP(None)
        for tap in range(TAPS):
            shifted = strips.pick(window, [2 * tap + lane for lane in range(2 * STRIP)])
            total = strips.add(total, shifted, strips.weight(_INDEX(tap)))
        swapped = strips.pick(total, [lane ^ 1 for lane in range(2 * STRIP)])
        times_j = builder.fmul(swapped, _STRIP([-1.0, 1.0] * STRIP))
        cos, sin = (builder.extract_value(arguments[3], part) for part in (0, 1))
        strips.store(strips.add(strips.add(_STRIP(None), total, cos), times_j, sin))

    return types.void(source, taps, target, types.complex64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _combine(_: Any, source: Any, weights: Any, target: Any, count: Any) -> Any:
    """Do `target[j] = sum(weights[k] * source[j + k * STRIP])` for STRIP bins j and `count` k."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        strips = _Strips(context, builder, signature, arguments)
        total = cgutils.alloca_once_value(builder, _STRIP(None))
        with cgutils.for_range(builder, arguments[3]) as loop:
            strip = strips.load(builder.mul(loop.index, loop.index.type(STRIP)))
            builder.store(strips.add(builder.load(total), strip, strips.weight(loop.index)), total)
        strips.store(builder.load(total))

    return types.void(source, weights, target, types.intp), generate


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


@_compiled  # type: ignore[untyped-decorator]
def _sum_pulses(xs: Any, ys: Any, zs: Any, legs: Any, scale: Any, profiles: Any) -> Any:
    """Return the two parts of the image at a block of points. See `backproject_3d`."""
    bins_per_m, cycles_per_m = scale
    last_bin = _F(profiles.shape[1] // 2 - 2)
    count = len(xs)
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
            x, y, z = xs[at], ys[at], zs[at]
            path_m = _path(x, y, z, x * x + y * y + z * z, leg)[0]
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
    return real, imag


@_threaded  # type: ignore[untyped-decorator]
def backproject_3d(
    x_m: Any, y_m: Any, z_m: Any, legs: Any, scale: Any, profiles: Any, image: Any
) -> None:
    """Sum each pixel's echo over the pulses. `legs` is as `leg_lengths` gives it.

    `scale` is the bins and the cycles in a metre. `profiles` is (pulses, 2 bins), with real and
    imaginary parts in turn, and its rows are contiguous.
    """
    for block in numba.prange((len(x_m) + _BLOCK - 1) // _BLOCK):
        first, stop = block * _BLOCK, (block + 1) * _BLOCK
        xs, ys, zs = x_m[first:stop], y_m[first:stop], z_m[first:stop]
        real, imag = _sum_pulses(xs, ys, zs, legs, scale, profiles)
        for at in range(len(xs)):
            image[first + at] = complex(real[at], imag[at])


@_compiled  # type: ignore[untyped-decorator]
def sort_into_squares(points_m: Any, corner_m: Any, side_m: float, shape: Any) -> Any:
    """Sort points (3, n) by the square that each lies in, on a grid of (columns, rows).

    Returns their order, where each square starts in it, and the corners (2, squares, 3) of boxes.
    """
    columns, rows = shape
    squares = np.empty(points_m.shape[1], np.uint32)
    for at in range(len(squares)):
        column = min(np.int32((points_m[0, at] - corner_m[0]) / side_m), columns - 1)
        row = min(np.int32((points_m[1, at] - corner_m[1]) / side_m), rows - 1)
        squares[at] = row * columns + column
    starts = np.zeros(columns * rows + 1, np.int64)
    boxes_m = np.empty((2, columns * rows, 3))
    boxes_m[0], boxes_m[1] = _FAR_M, -_FAR_M
    for at, square in enumerate(squares):
        for axis in range(3):
            boxes_m[0, square, axis] = min(boxes_m[0, square, axis], points_m[axis, at])
            boxes_m[1, square, axis] = max(boxes_m[1, square, axis], points_m[axis, at])
        starts[square] += 1
    for square in range(columns * rows):
        starts[square + 1] += starts[square]
    order = np.empty(len(squares), np.uint32)
    for at in range(len(squares) - 1, -1, -1):
        starts[squares[at]] -= 1
        order[starts[squares[at]]] = at
    return order, starts, boxes_m


class Tables(NamedTuple):
    """The levels of one factorisation. A row is a pulse of the aperture, or a node of a level.

    The aperture counts as level 0. Its rows come first, and each level's follow in turn.
    """

    levels: Any  # of each: its first row, the row after its last, and the bins in its profiles
    antennas_m: Any  # of each row: the transmitter's position, then the receiver's
    paths_m: Any  # (2, rows): the whole path of bin 0, and that of zero phase; given for level 0
    spans: Any  # of each node: the first of the parent's rows in its sum, first weight, and count
    weights: Any
    filters: Any  # TAPS taps for each of PLACES places
    bins_per_m: float  # of the coarse profiles
    cycles_per_m: float


@_inlined  # type: ignore[untyped-decorator]
def _ranges_m(antennas_m: Any, row: Any, point_m: Any) -> tuple[Any, Any]:
    """Return a point's ranges from both antennas of one row, in double precision."""
    down_m2 = up_m2 = 0.0
    for axis in range(3):
        down_m2 += (antennas_m[row, axis] - point_m[axis]) ** 2
        up_m2 += (antennas_m[row, 3 + axis] - point_m[axis]) ** 2
    return math.sqrt(down_m2), math.sqrt(up_m2)


@_compiled  # type: ignore[untyped-decorator]
def _merge(tables: Any, level: int, center_m: Any, paths_m: Any, parent: Any, tile: Any) -> None:
    """Make a tile's profiles: centre each of its parent's on the tile, and sum them into nodes."""
    first_input, first_node, parent_bins = tables.levels[level - 1]
    _, stop, bins = tables.levels[level]
    _, antennas_m, _, spans, weights, filters, bins_per_m, cycles_per_m = tables
    half_m = bins // 2 / bins_per_m
    inputs = first_node - first_input
    places = np.empty(inputs, np.int64)
    turns = np.empty(inputs, np.complex64)
    for at in range(inputs):
        row = np.uint64(first_input + at)
        down_m, up_m = _ranges_m(antennas_m, row, center_m)
        place = (down_m + up_m - half_m - paths_m[0, row]) * bins_per_m + PAD - LEAD
        places[at] = math.floor(place * PLACES + 0.5)
        cycles = (down_m + up_m - paths_m[1, row]) * cycles_per_m
        turns[at] = complex(*_turn(_F(cycles - np.floor(cycles))))
    for node in range(first_node, stop):
        down_m, up_m = _ranges_m(antennas_m, node, center_m)
        paths_m[0, node], paths_m[1, node] = down_m + up_m - half_m, down_m + up_m
    centered = np.empty((inputs + 1) * STRIP, np.complex64)
    centered = centered[-np.int64(centered.ctypes.data) % 64 // 8 :]  # starts a cache line
    for strip in range(0, bins, STRIP):
        for at in range(inputs):
            low = min(max(places[at] // PLACES + strip, 0), parent_bins + PAD)
            read = parent, at * (parent_bins + 2 * PAD) + low
            taps = filters, places[at] % PLACES * TAPS
            _filter(read, taps, (centered, at * STRIP), turns[at])
        for at in range(stop - first_node):
            row = np.uint64(first_node + at)
            read = centered, spans[row, 0] * STRIP
            written = tile, at * (bins + 2 * PAD) + PAD + strip
            _combine(read, (weights, spans[row, 1]), written, spans[row, 2])


@_compiled  # type: ignore[untyped-decorator]
def _refine(tables: Any, center_m: Any, tile: Any, legs: Any, profiles: Any) -> None:
    """Turn a tile of the last level into the `legs` and fine `profiles` of the direct kernel."""
    first_node, stop, bins = tables.levels[-1]
    antennas_m, filters = tables.antennas_m, tables.filters
    strips = np.empty(COARSENING * STRIP, np.complex64)
    for node in range(stop - first_node):
        legs[node, 3], legs[node, 7] = _ranges_m(antennas_m, first_node + node, center_m)
        for axis in range(3):
            legs[node, axis] = antennas_m[first_node + node, axis] - center_m[axis]
            legs[node, 4 + axis] = antennas_m[first_node + node, 3 + axis] - center_m[axis]
        legs[node, 8], legs[node, 9] = COARSENING * (bins // 2), 0
        for strip in range(0, bins, STRIP):
            read = tile, node * (bins + 2 * PAD) + PAD + strip - LEAD
            for part in range(COARSENING):
                taps = filters, part * PLACES // COARSENING * TAPS
                _filter(read, taps, (strips, part * STRIP), 1)
            for fine in range(COARSENING * STRIP):
                value = strips[fine % COARSENING * STRIP + fine // COARSENING]
                profiles[node, np.uint64(COARSENING * strip + fine)] = value


@_compiled  # type: ignore[untyped-decorator]
def _descend(tables: Any, coarse: Any, points: Any, runs: Any, centers_m: Any, image: Any) -> None:
    """Image consecutive squares, and make each tile's profiles when its first square comes up."""
    points_m, order = points
    most = 0
    for level in range(1, len(tables.levels)):
        first, stop, bins = tables.levels[level]
        most = max(most, (stop - first) * (bins + 2 * PAD))
    tiles = np.zeros((len(tables.levels) - 1, most), np.complex64)
    paths_m = tables.paths_m.copy()
    legs = np.empty((stop - first, 10), _F)
    profiles = np.empty((stop - first, COARSENING * bins), np.complex64)
    scale = _F(COARSENING * tables.bins_per_m), _F(tables.cycles_per_m)
    for square in range(len(runs)):
        is_new = square == 0
        for at in range(len(tiles)):
            center_m, last_m = centers_m[square, at], centers_m[square - 1, at]
            is_new = is_new or center_m[0] != last_m[0] or center_m[1] != last_m[1]
            if is_new:
                parent = tiles[at - 1] if at else coarse
                _merge(tables, at + 1, center_m, paths_m, parent, tiles[at])
        if is_new:
            _refine(tables, center_m, tiles[-1], legs, profiles)
        chosen = order[runs[square, 0] : runs[square, 1]]
        near_m = np.empty((3, len(chosen)), _F)
        for axis in range(3):
            for at, point in enumerate(chosen):
                near_m[axis, at] = points_m[axis, point] - center_m[axis]
        real, imag = _sum_pulses(near_m[0], near_m[1], near_m[2], legs, scale, profiles.view(_F))
        for at, point in enumerate(chosen):
            image[point] += complex(real[at], imag[at])


@_threaded  # type: ignore[untyped-decorator]
def backproject_factorised(
    tables: Tables, coarse: Any, points: Any, runs: Any, centers_m: Any, threads: int, image: Any
) -> None:
    """Add to `image` that of the `coarse` profiles, which are padded and laid end to end.

    `points` is the points (3, n) and their order. Each square has a run (first, stop) in that
    order, and in `centers_m` the centre of its tile at each level.
    """
    for thread in numba.prange(threads):
        first, stop = thread * len(runs) // threads, (thread + 1) * len(runs) // threads
        _descend(tables, coarse, points, runs[first:stop], centers_m[first:stop], image)
