"""Each stage of tracked subtraction alone, on inputs whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, ndimage

from processing.methods.tracked import parameters
from processing.methods.tracked.amplitude import fit_amplitude, fit_steady
from processing.methods.tracked.baseband import fast_length, limited_slopes, moving_sums, phasors
from processing.methods.tracked.beats import find_qrs, running_sums
from processing.methods.tracked.demodulate import Demodulator, cut_blocks, weigh_blocks
from processing.methods.tracked.detect import Signal, rated_candidates, strongest_line
from processing.methods.tracked.diagnostics import segment_statistics
from processing.methods.tracked.doubt import possible_error
from processing.methods.tracked.estimate import estimate, huber_weights, initial_reference
from processing.methods.tracked.harmonics import candidate_orders, fit_harmonics, screen_orders
from processing.methods.tracked.mean_beat import regress
from processing.methods.tracked.model import Carrier
from processing.methods.tracked.phase import Combiner, fit_envelope, initial_phase, update_phase
from processing.methods.tracked.ridge import best_run, find_ridge
from processing.methods.tracked.sampling import block_times
from processing.methods.tracked.second_cut import with_second_cut
from processing.methods.tracked.steps import hand_over
from processing.methods.tracked.synthesize import add_harmonic, synthesize
from tests.processing.methods.tracked.humming import HEART, RATE, hum

BLOCKS, BLOCK_RATE = 400, 25
TIME = np.arange(BLOCKS) / BLOCK_RATE
WEIGHTS, FLAT = np.ones((2, BLOCKS), np.float32), np.ones((1, BLOCKS), np.float32)
CONSTANTS = np.array([[1], [0.5j]], np.complex64)


def noisy(amplitude, sigma=0.01, leads=2):
    noise = np.random.default_rng(0).normal(0, sigma, (leads, 2 * BLOCKS)).view(complex)
    return (amplitude + noise).astype(np.complex64)


def detected(samples):
    return strongest_line(Signal(samples, RATE), rated_candidates((50, 60), RATE))


@pytest.fixture(scope="module")
def mixture():
    """Two leads of 20 s with mains at 50.04 Hz and its third harmonic."""
    return HEART.twelve_leads(20, RATE)[:2] + hum(2, 20, harmonics={3: 0.1})


@pytest.fixture(scope="module")
def line(mixture):
    return detected(mixture)


def test_phasors_are_true_to_single_precision():
    phase = np.r_[0, np.random.default_rng(0).uniform(-1e6, 1e6, 100_000), np.pi * np.arange(9) / 2]
    assert np.abs(phasors(phase) - np.exp(1j * phase)).max() < 6e-7
    assert phasors(phase)[0] == 1


@pytest.mark.parametrize(("edges", "mode"), [("reflect", "mirror"), ("symmetric", "reflect")])
def test_moving_sums_and_fft_lengths_are_those_of_scipy(edges, mode):
    values = np.random.default_rng(0).random(20)
    expected = 7 * ndimage.uniform_filter1d(values, 7, mode=mode)
    assert moving_sums(values, 3, edges) == pytest.approx(expected)
    assert all(fast_length(least) == fft.next_fast_len(least) for least in range(1, 500))


def test_a_step_does_not_tilt_the_blocks_beside_it():
    assert limited_slopes(np.arange(8.0) + 1e4 * (np.arange(8) > 3)) == pytest.approx(1, abs=1e-3)


def test_flat_missing_clipped_and_short_blocks_are_not_usable():
    samples = np.random.default_rng(0).uniform(-1, 1, (1, 20 * 12 + 5))
    samples[0, 20:40], samples[0, 45], samples[0, 60:80] = 0.5, np.nan, np.nan
    samples[0, [90, 110]] = 2, -2
    blocks = cut_blocks(samples, 20)
    assert np.flatnonzero(blocks.flat).tolist() == [1]
    assert np.flatnonzero(~blocks.recorded).tolist() == [1, 3]
    assert np.flatnonzero(~blocks.complete).tolist() == [1, 2, 3, 12]
    assert np.flatnonzero(~blocks.usable).tolist() == [1, 3, 4, 5, 12]
    assert not blocks.values[0][:, [1, 3, 12]].any()


@pytest.mark.parametrize("size", [11, 20, 41])
def test_the_baseband_and_the_weights_are_least_squares_fits(size):
    blocks = cut_blocks(np.random.default_rng(size).normal(100, 1, (1, 50 * size)), size)
    omega, phase, time = 12 / size, np.arange(50) / 3, block_times(size)
    design = np.c_[np.cos(omega * time), -np.sin(omega * time), np.vander(time, 3)]
    (real, imaginary, *_), squares, *_ = np.linalg.lstsq(design, blocks.values[0].astype(float))
    [baseband] = Demodulator.at(omega, size).baseband(blocks.values, phase)
    np.testing.assert_allclose(baseband, (real + 1j * imaginary) * np.exp(-1j * phase), atol=1e-5)
    weights = weigh_blocks(blocks.values, blocks.usable, omega)
    expected = blocks.usable * weights.floor / (squares / size + weights.floor)
    np.testing.assert_allclose(weights.values, expected, rtol=1e-4)


def test_a_ridge_follows_a_sweep_and_noise_has_none():
    sweep = noisy(CONSTANTS * np.exp(2j * np.pi * (-0.4 * TIME + 0.025 * TIME**2)))
    hertz = find_ridge(sweep, WEIGHTS, BLOCK_RATE, 2).offset * BLOCK_RATE / (2 * np.pi)
    assert hertz[50:-50] == pytest.approx((-0.4 + 0.05 * TIME)[50:-50], abs=0.02)
    assert find_ridge(noisy(0), WEIGHTS, BLOCK_RATE, 2) is None


def test_the_best_run_is_the_lead_and_frames_that_stand_out():
    statistic = np.ones((3, 16))
    statistic[1, 6:10] = 20
    score, lead, frames = best_run(statistic)
    assert (lead, frames) == (1, slice(6, 10))
    assert score == pytest.approx(4 * (19 - np.log(20) - parameters.FRAME_PENALTY))


def test_a_line_is_detected_with_its_grid_and_order(line):
    ecg = HEART.twelve_leads(20, RATE)[:2]
    assert (line.rated, line.order, line.strength) == (50, 1, pytest.approx(0.5, rel=0.05))
    assert not detected(ecg)
    harmonic = detected(ecg + hum(2, 20, RATE, 180.1, 0.05))
    assert (harmonic.rated, harmonic.order) == (60, 3)


def test_the_initial_phase_is_unwrapped_over_many_turns():
    phase = 2 * TIME + np.sin(TIME / 2)
    baseband = noisy(CONSTANTS * np.exp(1j * phase))
    found, _ = initial_phase(baseband, WEIGHTS, find_ridge(baseband, WEIGHTS, BLOCK_RATE, 2))
    assert np.ptp(found - phase) < 0.2


def test_the_combiner_cancels_noise_that_leads_share():
    noise = noisy(0, 0.1, leads=1) + noisy(0, 0.001)[::-1]
    directions = np.array([1, -0.5], np.complex64)
    combiner = Combiner.from_noise(noise, WEIGHTS)
    ratio, information = combiner.ratio(2 * directions[:, None] + noise, directions)
    assert np.abs(ratio - 2).std() < 0.01
    assert np.mean(information * np.abs(ratio - 2) ** 2) < 1


def test_the_phase_update_and_the_envelope_recover_what_the_leads_share():
    error, swell = 0.2 * np.sin(TIME), 1 + 0.1 * np.cos(TIME)
    combiner = Combiner.from_noise(noisy(0), WEIGHTS)
    track = update_phase(
        combiner, noisy(CONSTANTS * np.exp(1j * error)), CONSTANTS * FLAT, 3 * TIME
    )
    assert track.level == pytest.approx(3 * TIME + error, abs=0.01)
    envelope = fit_envelope(combiner, noisy(CONSTANTS * swell), FLAT[0], WEIGHTS)
    assert envelope.level == pytest.approx(swell / swell.mean(), abs=0.01)


def test_an_amplitude_is_zero_constant_shaped_or_a_curve():
    shape = (1 - TIME / 32).astype(np.float32)
    truth = np.array([0 * shape, 1j + 0 * shape, 2 * shape, 1 + 0.3j * np.sin(TIME)])
    fit = fit_amplitude(noisy(truth, leads=4), np.ones((4, BLOCKS), np.float32), shape[None])
    assert fit.present.tolist() == [False, True, True, True]
    assert fit.follows_shape[:3].tolist() == [False, False, True]
    assert (fit.values != fit.steady).any(axis=1).tolist() == [False, False, False, True]
    assert not fit.values[0].any()
    assert np.abs(fit.values - truth).max() < 0.015


@pytest.mark.parametrize("probability", [0.1, 0.02])
def test_noise_passes_a_threshold_no_more_often_than_stated(probability):
    fit = fit_steady(noisy(0, leads=4000), np.ones((4000, BLOCKS), np.float32), FLAT)
    assert 0.6 * probability < np.mean(fit.significance > -np.log(probability)) < 1.2 * probability


def test_an_outlier_has_a_bounded_influence():
    residual = noisy(0)
    residual[:, 7] = 1, 100
    influence = np.abs(residual) * huber_weights(residual, WEIGHTS)
    assert (influence[:, 7] > 0.01).all() and (influence[:, 7] < 0.03).all()


def test_harmonics_are_screened_and_fitted_on_what_the_reference_leaves(line):
    reference = initial_reference(line)
    in_blocks, low = candidate_orders(reference, [], RATE)
    assert 3 in in_blocks and not {1, 10} & {*in_blocks, *low}  # the tenth is in the baseline
    residual = line.blocks.values.copy()
    add_harmonic(residual, reference.carrier, 1, -reference.amplitude.values)
    assert screen_orders(residual, line.weights.values, reference, in_blocks)[0] == 3
    fit = fit_harmonics(line, reference, {}, line.weights)
    assert list(fit.harmonics) == [3]
    assert not screen_orders(fit.residual, fit.weights.values, reference, [3])


def test_the_qrs_complexes_are_found_in_blocks():
    blocks = cut_blocks(HEART.twelve_leads(20, RATE), 20)
    found = find_qrs(running_sums(blocks, blocks.values), RATE)
    assert found / RATE == pytest.approx(HEART.r_peaks(20)[:-1], abs=0.02)  # the last is cut off


@pytest.mark.parametrize(("period", "retained"), [(4.3, 1), (4, 0)])
def test_a_sinusoid_is_told_from_the_mean_beat_unless_it_is_in_step(period, retained):
    places, angle = np.arange(800) % 20, 2 * np.pi * np.arange(800) / period
    regressors = np.array([np.cos(angle), -np.sin(angle)], np.float32)
    beat = np.random.default_rng(0).normal(0, 10, 20)[places]
    signal = (beat + [0.3, -0.2] @ regressors).astype(np.float32)
    fit = regress(signal, regressors, np.ones(800, bool), places)
    assert fit.retained == pytest.approx(retained, abs=0.1)
    assert not retained or fit.amplitude == pytest.approx(0.3 - 0.2j, abs=1e-4)


@pytest.mark.parametrize("size", [11, 20])
def test_a_harmonic_with_a_ramp_is_synthesised_exactly(size):
    omega, time = 12 / size, np.arange(30 * size).reshape(30, size).T
    carrier = Carrier.from_phase(omega * time.mean(axis=0), size, np.arange(30))
    values = np.zeros((2, size, 30), np.float32)
    add_harmonic(values, carrier, 3, (CONSTANTS * (1 + time.mean(axis=0) / 500)).astype("c8"))
    expected = CONSTANTS[..., None] * (1 + time / 500) * np.exp(3j * omega * time)
    np.testing.assert_allclose(values, expected.real, atol=2e-5)


def test_a_step_is_placed_at_its_sample_and_a_ramp_is_left():
    time = np.arange(120)
    wave, ramp = np.cos(0.6 * time)[None], np.interp(time, [40, 80], [0.3, 1])
    stepped, gradual = wave * np.where(time < 53, 0.3, 1), (wave * ramp).astype(np.float32)
    for truth in stepped, gradual:
        found = hand_over(truth + time, gradual, 0.3 * wave, wave, 0.6, 20)
        assert found.wave == pytest.approx(truth)


@pytest.mark.parametrize("height", [0, 0.3, -3])
def test_a_step_is_placed_at_its_sample_where_the_ecg_jumps_too(height):
    time, starts = np.arange(120), np.linspace(0, 2 * np.pi, 40)[:, None]
    ecg = np.random.default_rng(0).normal(0, 0.003, 120) + height * (time >= 53)
    for before, after in zip(
        np.cos(0.6 * time + starts), np.cos(0.6 * time + starts + 2), strict=True
    ):
        truth, gradual = np.where(time < 53, before, after), np.where(time < 60, before, after)
        found = hand_over((ecg + truth)[None], gradual[None], before[None], after[None], 0.6, 20)
        # A jump as high as the line's own can cancel it, and hide the moment by a sample.
        allowed = found.doubt[0] if 0 < abs(height) < 2 else 0
        assert found.wave[0] == pytest.approx(truth, abs=0.05 + allowed)


def test_the_model_gives_the_interference_and_its_description(mixture, line):
    model = estimate(line)
    interference = synthesize(model, line.blocks, mixture)
    assert interference.samples(1) == pytest.approx(hum(2, 20, harmonics={3: 0.1})[1], abs=0.002)
    statistics = segment_statistics(model, line, 1000, 5000)
    assert statistics.centres[[0, -1]].tolist() == [1009.5, 5989.5]
    assert statistics.frequency == pytest.approx(50.04, abs=0.005)
    assert np.divide(*statistics.harmonics[1]) == pytest.approx([0.5, 0.48], abs=0.002)
    assert 0 < statistics.doubt.max() < 0.001


def test_a_second_cut_lowers_the_error_and_leaves_a_lead_without_hum_alone():
    ecg, squares = HEART.twelve_leads(60, 200)[:2], np.zeros(2)
    time = np.arange(ecg.shape[1]) / 200
    added = np.outer([0.4, 0], np.cos(2 * np.pi * 50.02 * time + 0.1 * np.sin(time)))
    for seed in range(8):
        noise = np.random.default_rng(seed).normal(0, 0.01, ecg.shape)
        signal = Signal(ecg + noise + added, 200)
        line = strongest_line(signal, rated_candidates((50,), 200))
        first = estimate(line)
        for index, model in enumerate((first, with_second_cut(line, first, signal))):
            interference = synthesize(model, line.blocks, signal.samples)
            squares[index] += np.mean((interference.samples(0) - added[0]) ** 2)
            assert not interference.samples(1).any()
    assert squares[1] < 0.92 * squares[0]


def test_what_is_subtracted_without_being_measured_is_doubtful_unless_it_is_a_gap(line):
    model, recorded = estimate(line), line.blocks.recorded.copy()
    weights = model.weights.copy()
    weights[:, 100:150], recorded[1, 105:145] = 0, False
    error = possible_error(replace(model, weights=weights), recorded) * line.blocks.scales[:, None]
    assert error[0, 100:150] == pytest.approx(0.5, abs=0.01)
    assert np.delete(error[0], np.s_[100:150]).max() < 0.001
    assert error[1].max() < 0.001


def test_blocks_that_the_model_does_not_explain_are_doubtful(line):
    model = estimate(line)
    baseband = model.reference.baseband.copy()
    baseband[1, 100:125] *= 1.5
    model = replace(model, reference=replace(model.reference, baseband=baseband))
    doubtful = possible_error(model, line.blocks.recorded) * line.blocks.scales[:, None] > 0.001
    assert np.argwhere(doubtful).tolist() == [[1, block] for block in range(100, 125)]
