"""The compiled loops of tracked subtraction. Each fills arrays that its caller allocates.

Samples are held as (leads, block size, blocks), so that the innermost loop runs over blocks and
the compiler vectorises it. Samples at the same distance from a block's centre are taken in pairs,
which halves the work. Tuning comes in as arguments, so that changing it compiles nothing.
"""

import numpy as np

from processing.core.arrays import Flags, Floats, Indexes, Phasors, Singles
from processing.dsp.compiling import compiled, kernel

TILE = 512  # blocks that stay in the processor's first-level cache between two passes
TINY = np.float32(1e-30)  # keeps a division by zero finite


@kernel
def _share(k: int, size: int) -> np.float32:
    """The weight of the kth pair of samples. A middle sample is paired with itself."""
    return np.float32(0.5 if 2 * k + 1 == size else 1)


@compiled()
def split_blocks(
    samples: Floats, gain: float, values: Singles, activity: Floats, high: Floats, low: Floats
) -> None:
    """Cut one lead into ``values``, (block size, blocks), as ``gain * (block - block[0])``.

    For each block, ``activity`` takes the sum of the values' magnitudes (NaN if a sample is
    missing), and ``high`` and ``low`` take the extremes of the samples that are present.
    """
    size, count = values.shape
    for b in range(count):
        block = samples[b * size : (b + 1) * size]
        first, total, highest, lowest = block[0], 0.0, -np.inf, np.inf
        for k in range(block.size):
            sample = block[k]
            values[k, b] = value = gain * (sample - first)
            total += abs(value)
            highest = sample if sample > highest else highest
            lowest = sample if sample < lowest else lowest
        activity[b], high[b], low[b] = total, highest, lowest


@kernel
def join_blocks(values: Singles, gain: float, samples: Floats) -> None:
    """``samples = gain * values.T``: one lead in order of time, (blocks, block size)."""
    for b in range(values.shape[1]):
        for k in range(values.shape[0]):
            samples[b, k] = gain * values[k, b]


@kernel
def demodulate(
    values: Singles, rows: Singles, rotation: Phasors, scratch: Singles, baseband: Phasors
) -> None:
    """``baseband = ((rows[0] + 1j * rows[1]) @ values) * rotation`` (equation 2).

    The first row is even about the block's centre, and the second odd. ``scratch`` is (2, blocks).
    """
    leads, size, count = values.shape
    for lead in range(leads):
        for b in range(count):
            scratch[0, b] = scratch[1, b] = 0
        for k in range((size + 1) // 2):
            early, late = values[lead, k], values[lead, size - 1 - k]
            to_real, to_imaginary = _share(k, size) * rows[0, k], rows[1, k]
            for b in range(count):
                even, odd = early[b] + late[b], early[b] - late[b]
                scratch[0, b] += to_real * even
                scratch[1, b] += to_imaginary * odd
        for b in range(count):
            baseband[lead, b] = complex(scratch[0, b], scratch[1, b]) * rotation[b]


@kernel
def residual_squares(values: Singles, basis: Singles, fit: Singles, squares: Singles) -> None:
    """Add to ``squares``, (leads, blocks), the sum of squares that ``basis`` leaves of each block.

    ``basis`` is (block size, 5) and orthonormal. Its first three columns are even about the block's
    centre and the others odd. ``fit`` is scratch for the coefficients, (5, TILE).
    """
    leads, size, count = values.shape
    for lead in range(leads):
        for first in range(0, count, TILE):
            total = squares[lead, first : first + TILE]
            for b in range(total.size):
                fit[0, b] = fit[1, b] = fit[2, b] = fit[3, b] = fit[4, b] = 0
            for k in range((size + 1) // 2):
                early, late = values[lead, k, first:], values[lead, size - 1 - k, first:]
                e0, e1, e2, o0, o1 = basis[k, 0], basis[k, 1], basis[k, 2], basis[k, 3], basis[k, 4]
                share = _share(k, size)
                for b in range(total.size):
                    even, odd = share * (early[b] + late[b]), early[b] - late[b]
                    fit[0, b] += e0 * even
                    fit[1, b] += e1 * even
                    fit[2, b] += e2 * even
                    fit[3, b] += o0 * odd
                    fit[4, b] += o1 * odd
            for k in range((size + 1) // 2):
                early, late = values[lead, k, first:], values[lead, size - 1 - k, first:]
                e0, e1, e2, o0, o1 = basis[k, 0], basis[k, 1], basis[k, 2], basis[k, 3], basis[k, 4]
                share = _share(k, size)
                for b in range(total.size):
                    even = e0 * fit[0, b] + e1 * fit[1, b] + e2 * fit[2, b]
                    odd = o0 * fit[3, b] + o1 * fit[4, b]
                    before, after = early[b] - even - odd, late[b] - even + odd
                    total[b] += share * (before * before + after * after)


@kernel
def add_harmonic(
    amplitude: Phasors,
    rotation: Phasors,
    cosine: Singles,
    sine: Singles,
    scratch: Singles,
    values: Singles,
) -> None:
    """``values += Re((amplitude + time * slope) * rotation * (cosine + 1j * sine))`` (equation 16).

    ``time`` counts from a block's centre, in blocks, and the slope is that of ``limited_slopes``.
    ``amplitude`` is (leads, blocks) and ``scratch`` (4, blocks). ``cosine`` and ``sine`` are
    (samples, blocks) for the first half of a block; the second half is symmetric.
    """
    leads, size, count = values.shape
    for lead in range(leads):
        for b in range(count):
            level = amplitude[lead, b] * rotation[b]
            scratch[0, b], scratch[1, b] = level.real, level.imag
        first = (amplitude[lead, 1] - amplitude[lead, 0]) * rotation[0]
        last = (amplitude[lead, -1] - amplitude[lead, -2]) * rotation[-1]
        scratch[2, 0], scratch[3, 0] = first.real, first.imag
        scratch[2, count - 1], scratch[3, count - 1] = last.real, last.imag
        for b in range(count - 2):
            left = amplitude[lead, b + 1] - amplitude[lead, b]
            right = amplitude[lead, b + 2] - amplitude[lead, b + 1]
            power = left.real * left.real + left.imag * left.imag
            share = power / (power + right.real * right.real + right.imag * right.imag + TINY)
            slope = (left + share * (right - left)) * rotation[b + 1]
            scratch[2, b + 1], scratch[3, b + 1] = slope.real, slope.imag
        for k in range(len(cosine)):
            time = np.float32((k - (size - 1) / 2) / size)
            early, late = values[lead, k], values[lead, size - 1 - k]
            share = _share(k, size)
            for b in range(count):
                cos, sin = share * cosine[k, b], share * sine[k, b]
                even = scratch[0, b] * cos - time * scratch[3, b] * sin
                odd = time * scratch[2, b] * cos - scratch[1, b] * sin
                early[b] += even + odd
                late[b] += even - odd


@kernel
def weighted_sums(
    baseband: Phasors, weights: Singles, shapes: Singles, edges: Indexes, sums: Floats
) -> None:
    """The sums of w Re z, w Im z and w, and of w g Re z, w g Im z and w g g, between ``edges``.

    z is ``baseband``, w ``weights`` and g ``shapes``, which may have one row for all leads.
    ``sums`` is (2, 3, leads, edges - 1): without and with g. They are in double precision, since a
    nearly constant shape changes only their seventh digit.
    """
    for lead in range(len(baseband)):
        row = lead if len(shapes) > 1 else 0
        for piece in range(edges.size - 1):
            real = imaginary = total = shaped_real = shaped_imaginary = shaped_total = 0.0
            for b in range(np.uint64(edges[piece]), np.uint64(edges[piece + 1])):  # it vectorises
                weight, shape = np.float64(weights[lead, b]), shapes[row, b]
                x, y = weight * baseband[lead, b].real, weight * baseband[lead, b].imag
                real, imaginary, total = real + x, imaginary + y, total + weight
                shaped_real += shape * x
                shaped_imaginary += shape * y
                shaped_total += shape * (shape * weight)
            sums[0, 0, lead, piece], sums[1, 0, lead, piece] = real, shaped_real
            sums[0, 1, lead, piece], sums[1, 1, lead, piece] = imaginary, shaped_imaginary
            sums[0, 2, lead, piece], sums[1, 2, lead, piece] = total, shaped_total


@kernel
def merge_fours(
    values: Phasors, weights: Singles, means: Phasors, totals: Singles, power: Floats, used: Floats
) -> None:
    """Fill ``means`` and ``totals`` with the weighted mean and the weight of every four columns.

    For each lead, ``power`` takes the sum of ``weights * abs(values) ** 2``, and ``used`` the
    number of positive weights.
    """
    leads, count = values.shape
    for lead in range(leads):
        squares, positive = np.float32(0), np.float32(0)
        for b in range(count):
            value, weight = values[lead, b], weights[lead, b]
            squares += weight * (value.real * value.real + value.imag * value.imag)
            positive += np.float32(weight > 0)
        power[lead], used[lead] = squares, positive
        for group in range(means.shape[1]):
            real = imaginary = total = np.float32(0)
            for b in range(4 * group, min(4 * group + 4, count)):
                value, weight = values[lead, b], weights[lead, b]
                real += weight * value.real
                imaginary += weight * value.imag
                total += weight
            inverse = np.float32(1) / (total + TINY)
            means[lead, group], totals[lead, group] = (
                complex(real * inverse, imaginary * inverse),
                total,
            )


@kernel
def difference_power(values: Phasors, weights: Singles, power: Floats, used: Floats) -> None:
    """As ``power`` and ``used`` of ``merge_fours``, for the differences of adjacent columns."""
    leads, count = values.shape
    for lead in range(leads):
        squares, positive = np.float32(0), np.float32(0)
        for b in range(count - 1):
            change = values[lead, b + 1] - values[lead, b]
            early, late = weights[lead, b], weights[lead, b + 1]
            weight = early * late / (early + late + TINY)
            squares += weight * (change.real * change.real + change.imag * change.imag)
            positive += np.float32(weight > 0)
        power[lead], used[lead] = squares, positive


@kernel
def combine_leads(
    sizes: Singles,
    directions: Phasors,
    observed: Phasors,
    precision: Singles,
    scratch: Singles,
    product: Phasors,
    information: Singles,
) -> None:
    """Add, for each block, e* P v to ``product`` and e* P e to ``information`` (equation 8).

    e is ``sizes * directions[:, None]`` and v is ``observed``, both (leads, blocks). P is
    ``precision``, real and symmetric. ``scratch`` is (2, blocks).
    """
    leads, count = observed.shape
    for lead in range(leads):
        for b in range(count):
            scratch[0, b] = scratch[1, b] = 0
        for other in range(leads):
            factor = precision[lead, other] * directions[other]
            for b in range(count):
                size = sizes[other, b]
                scratch[0, b] += factor.real * size
                scratch[1, b] += factor.imag * size
        direction = directions[lead]
        for b in range(count):
            row = complex(scratch[0, b], -scratch[1, b])  # this lead's element of e* P
            product[b] += row * observed[lead, b]
            information[b] += (row * direction).real * sizes[lead, b]


@kernel
def viterbi(power: Floats, move_cost: float, score: Floats, origin: Indexes) -> None:
    """The forward pass over ``power``, (frames, bins), with a cost for each bin that a path moves.

    ``score[frame + 1]`` takes the best total of a path into each bin, and ``origin[frame]`` the bin
    that it came from. ``score[0]`` holds the totals at the start.
    """
    frames, bins = power.shape
    for frame in range(frames):
        for to in range(bins):
            best = -np.inf
            for source in range(bins):
                reached = score[frame, source] - move_cost * abs(to - source)
                if reached > best:
                    best, origin[frame, to] = reached, source
            score[frame + 1, to] = best + power[frame, to]


@kernel
def running_sums(
    values: Singles, rises: Floats, joined: Flags, complete: Flags, sums: Floats
) -> None:
    """Fill ``sums[:, 1:]``, (leads, samples), with the running sum of the signal in ``values``.

    A block that is ``joined`` starts ``rises`` above the start of the one before. Any other starts
    where the signal ended, and one that is not ``complete`` holds that value, so gaps make no jump.
    """
    leads, size, count = values.shape
    for lead in range(leads):
        level = latest = total = 0.0
        for b in range(count):
            level = level + rises[lead, b] if joined[lead, b] else latest - values[lead, 0, b]
            for k in range(size):
                if complete[lead, b]:
                    latest = level + values[lead, k, b]
                total += latest
                sums[lead, b * size + k + 1] = total


@kernel
def second_differences(sums: Floats, starts: Floats, width: int, differences: Singles) -> None:
    """From running sums, the second difference of three adjacent means of ``width`` samples.

    ``starts`` are in samples; their fractions are interpolated. ``differences`` is (leads, starts).
    """
    for lead in range(len(sums)):
        for cell in range(starts.size):
            at = int(starts[cell])
            fraction = starts[cell] - at
            total = 0.0
            for index in range(at, at + 2):
                outer = sums[lead, index + 3 * width] - sums[lead, index]
                inner = sums[lead, index + 2 * width] - sums[lead, index + width]
                total += (fraction if index > at else 1 - fraction) * (outer - 3 * inner)
            differences[lead, cell] = total / width


@kernel
def subtract_group_means(
    series: Singles, weights: Singles, groups: Indexes, sums: Floats, centred: Singles
) -> None:
    """``centred`` takes ``series``, (3, cells), less the weighted mean of each cell's group.

    ``sums`` is zeros, (groups, 4): scratch for the three weighted sums and the sum of weights.
    """
    for cell in range(groups.size):
        group, weight = groups[cell], weights[cell]
        for row in range(3):
            sums[group, row] += weight * series[row, cell]
        sums[group, 3] += weight
    for cell in range(groups.size):
        group = groups[cell]
        inverse = 1 / (sums[group, 3] + 1e-30)
        for row in range(3):
            centred[row, cell] = series[row, cell] - sums[group, row] * inverse
