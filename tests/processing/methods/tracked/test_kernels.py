"""Each compiled loop gives what a few lines of NumPy give, for any block size and count."""

import numpy as np
import pytest

from processing.dsp.compiling import read_only
from processing.methods.tracked import kernels
from processing.methods.tracked.baseband import limited_slopes

shapes = pytest.mark.parametrize(("size", "count"), [(11, 12), (14, 17), (41, 100), (16, 1030)])


@pytest.fixture
def random():
    return np.random.default_rng(0)


def singles(random, *shape):
    return random.standard_normal(shape).astype(np.float32)


def complexes(random, *shape):
    return singles(random, *shape) + 1j * singles(random, *shape)


@shapes
def test_split_and_join(random, size, count):
    blocks, values = random.normal(100, 1, (count, size)), np.empty((size, count), np.float32)
    blocks[3, 5] = np.nan
    activity, high, low = np.empty((3, count))
    kernels.split_blocks(read_only(blocks.ravel()), 2.0, values, activity, high, low)
    expected = 2 * (blocks - blocks[:, :1])
    np.testing.assert_allclose(values.T, expected, atol=1e-6)
    np.testing.assert_allclose(activity, np.abs(expected).sum(axis=1))
    np.testing.assert_array_equal([high, low], [np.nanmax(blocks, 1), np.nanmin(blocks, 1)])
    kernels.join_blocks(values, 0.5, blocks)
    np.testing.assert_allclose(blocks, expected / 2, atol=1e-6)


@shapes
def test_demodulate(random, size, count):
    values, rows = singles(random, 2, size, count), singles(random, 2, size)
    rows += rows[:, ::-1] * np.float32([[1], [-1]])
    rotation, baseband = complexes(random, count), complexes(random, 2, count)
    kernels.demodulate(values, rows, rotation, singles(random, 2, count), baseband)
    np.testing.assert_allclose(baseband, (rows[0] + 1j * rows[1]) @ values * rotation, atol=1e-4)


@shapes
def test_residual_squares(random, size, count):
    powers = np.linspace(-1, 1, size)[:, None] ** [0, 2, 4, 1, 3]
    basis, values = np.linalg.qr(powers)[0].astype(np.float32), singles(random, 2, size, count)
    squares = np.zeros((2, count), np.float32)
    kernels.residual_squares(values, basis, singles(random, 5, kernels.TILE), squares)
    np.testing.assert_allclose(squares, ((values - basis @ basis.T @ values) ** 2).sum(1), 1e-4)


@shapes
def test_add_harmonic(random, size, count):
    amplitude, rotation = complexes(random, 3, count), complexes(random, count)
    time, values = (
        (np.arange(size)[:, None] - (size - 1) / 2) / size,
        singles(random, 3, size, count),
    )
    waves = np.exp(1j * time * random.uniform(5, 15, count)).astype(np.complex64)
    lines = amplitude[:, None] + time * limited_slopes(amplitude)[:, None]
    expected, half = values + (lines * rotation * waves).real, waves[: (size + 1) // 2]
    scratch = singles(random, 4, count)
    kernels.add_harmonic(amplitude, rotation, half.real.copy(), half.imag.copy(), scratch, values)
    np.testing.assert_allclose(values, expected, atol=1e-4)


@pytest.mark.parametrize("rows", [1, 3])
def test_weighted_sums(random, rows):
    baseband, weights, shapes = (
        complexes(random, 3, 50),
        singles(random, 3, 50),
        singles(random, rows, 50),
    )
    sums = np.empty((2, 3, 3, 2))
    kernels.weighted_sums(baseband, weights, shapes, np.array([0, 20, 50]), sums)
    terms = [[g * baseband.real, g * baseband.imag, g * g * np.ones((3, 50))] for g in (1, shapes)]
    np.testing.assert_allclose(sums, np.add.reduceat(weights * terms, [0, 20], axis=-1), atol=1e-5)


@pytest.mark.parametrize("count", [1, 8, 203])
def test_merge_fours(random, count):
    values, weights = complexes(random, 2, count), singles(random, 2, count).clip(0)
    starts, (power, used) = np.arange(0, count, 4), np.empty((2, 2))
    means, totals = complexes(random, 2, starts.size), singles(random, 2, starts.size)
    kernels.merge_fours(values, weights, means, totals, power, used)
    np.testing.assert_allclose(totals, np.add.reduceat(weights, starts, 1), atol=1e-5)
    np.testing.assert_allclose(
        means * totals, np.add.reduceat(weights * values, starts, 1), atol=1e-5
    )
    np.testing.assert_allclose(power, (weights * np.abs(values) ** 2).sum(axis=1), 1e-5)
    assert used.tolist() == (weights > 0).sum(axis=1).tolist()


def test_combine_leads(random):
    sizes, observed = singles(random, 3, 50), complexes(random, 3, 50)
    directions, precision = complexes(random, 3), np.cov(singles(random, 3, 9)).astype(np.float32)
    product, information = np.zeros(50, np.complex64), np.zeros(50, np.float32)
    scratch = singles(random, 2, 50)
    kernels.combine_leads(sizes, directions, observed, precision, scratch, product, information)
    expected = sizes * directions[:, None]
    row = (precision @ expected).conj()
    np.testing.assert_allclose(product, (row * observed).sum(axis=0), atol=1e-4)
    np.testing.assert_allclose(information, (row * expected).sum(axis=0).real, atol=1e-4)


def test_viterbi(random):
    power, score, origin = random.random((6, 9)), np.zeros((7, 9)), np.zeros((6, 9), np.int64)
    kernels.viterbi(power, 0.1, score, origin)
    moves = np.abs(np.arange(9)[:, None] - np.arange(9))
    reached = score[:-1, None] - 0.1 * moves
    np.testing.assert_allclose(score[1:], reached.max(axis=2) + power)
    np.testing.assert_array_equal(origin, reached.argmax(axis=2))


def test_running_sums_and_second_differences(random):
    values, rises, flags = singles(random, 2, 11, 9), random.random((2, 9)), np.ones((2, 9), bool)
    sums, differences = np.zeros((2, 100)), np.empty((2, 3), np.float32)
    kernels.running_sums(values, rises, flags, flags, sums)
    signal = (values + rises.cumsum(axis=1)[:, None]).transpose(0, 2, 1).reshape(2, -1)
    np.testing.assert_allclose(sums[:, 1:], signal.cumsum(axis=1))
    kernels.second_differences(sums, np.array([7, 8, 7.25]), 4, differences)
    whole = np.stack([signal[:, at : at + 12] @ np.repeat([1, -2, 1], 4) / 4 for at in (7, 8)], 1)
    np.testing.assert_allclose(differences, np.c_[whole, whole @ [0.75, 0.25]], atol=1e-5)


def test_subtract_group_means(random):
    series, weights, groups = singles(random, 3, 40), singles(random, 40) ** 2, np.arange(40) % 7
    centred = np.empty_like(series)
    kernels.subtract_group_means(series, weights, groups, np.zeros((7, 4)), centred)
    same = weights[:, None] * (groups[:, None] == groups)
    np.testing.assert_allclose(centred, series - series @ same / same.sum(axis=0), atol=1e-5)
