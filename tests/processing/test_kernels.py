"""The last stage of every method."""

import numpy as np
import pytest

from processing.kernels import read_only, subtract

SIZE = 2500  # two tiles and a part of one


def wave(offset=0.0):
    return offset + np.sin(np.arange(SIZE) / 7)


def may_be_clipped(samples):
    return subtract(read_only(samples), np.zeros(samples.size), np.empty(samples.size))[2]


def test_gaps_are_kept_and_only_samples_that_are_present_are_counted():
    samples, interference, cleaned = wave(), np.zeros(SIZE), np.empty(SIZE)
    gaps = [0, 1023, 1024, SIZE - 1]
    samples[gaps] = np.nan
    interference[[0, 5, 6, 7, 1024, 2100]] = 1, 2, np.inf, np.nan, np.inf, 3
    expected = samples - interference
    assert subtract(read_only(samples), interference, cleaned)[:2] == (4, 2)
    np.testing.assert_array_equal(cleaned, expected)
    assert np.flatnonzero(np.isnan(interference)).tolist() == sorted([*gaps, 7])


@pytest.mark.parametrize("at", [0, 1023, 1024, SIZE - 2])
@pytest.mark.parametrize("extreme", [-2, 2])
@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (-5, 1), (1e12, 1), (0, 1e200), (0, 1e-200)])
def test_a_rest_at_an_extreme_is_seen_anywhere_and_at_any_scale(at, extreme, offset, scale):
    samples = wave(offset)
    samples[at : at + 2], samples[300], samples[1500] = offset + extreme, np.nan, -np.nan
    assert may_be_clipped(scale * samples)


def test_a_rest_between_the_extremes_is_passed_over():
    samples = wave()
    samples[100:110] = 0.5
    assert not may_be_clipped(samples)


@pytest.mark.parametrize("values", [[3.0], [np.nan], [0.0, 0.0, np.nan]])
def test_a_flat_or_missing_lead_is_passed_over(values):
    assert not may_be_clipped(np.resize(values, SIZE))
