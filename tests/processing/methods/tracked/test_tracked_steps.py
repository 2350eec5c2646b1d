"""Interference that changes abruptly. Signals are in mV, and errors in µV."""

import numpy as np
import pytest

from processing import clean
from processing.simulation import Heart
from tests.processing.methods.tracked.humming import HEART, RATE, clock, codes, hum, switched, worst


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("low", [0, 0.5])
@pytest.mark.parametrize("leads", [1, 12])
def test_many_steps_on_qrs_complexes_are_all_placed(leads, low, seed):
    ecg, beats = HEART.twelve_leads(60, RATE)[:leads], HEART.r_peaks(60)[5::11]
    moments = beats + np.random.default_rng(seed).uniform(-0.05, 0.05, beats.size)
    mixture, scored = switched(ecg, moments, low)
    assert worst(clean(mixture, RATE), ecg, scored) < 5


@pytest.mark.parametrize("seconds", [0.04, 0.12])
def test_a_quick_ramp_is_marked_doubtful_in_its_own_lead(seconds):
    ecg, added = HEART.twelve_leads(10, RATE), hum(12, 10)
    added[1] *= np.interp(clock(ecg), [4.5, 4.5 + seconds], [1, 0.5])
    [warning] = clean(ecg + added, RATE).report["warnings"]
    assert (warning["code"], warning["leads"]) == ("doubtful", ["lead 2"])
    assert warning["spans_s"] == [[4, 5]]


@pytest.mark.parametrize("leads", [np.s_[:], 1], ids=["all leads", "one lead"])
@pytest.mark.parametrize("factor", [-1, 0.5])
def test_a_jump_that_is_placed_to_the_sample_gets_no_warning(leads, factor):
    ecg, added = HEART.twelve_leads(10, RATE), hum(12, 10)
    added[leads] *= np.where(clock(ecg) < 4.5, 1, factor)
    result = clean(ecg + added, RATE)
    assert worst(result, ecg) < 4
    assert not codes(result)


@pytest.mark.parametrize(("amplitude", "low"), [(0.5, 0.98), (0.003, 0)])
def test_a_step_that_is_slight_beside_the_line_or_the_noise_gets_no_warning(amplitude, low):
    ecg = HEART.twelve_leads(10, RATE)
    added = hum(12, 10, amplitude=amplitude) * np.where(clock(ecg) < 4.5, 1, low)
    result = clean(ecg + added, RATE)
    assert result.interference.any()
    assert not codes(result)


def warned_share(result, ecg, breaks=()):
    """Of the time. Elsewhere the error must be under 25 µV, but for a sample at each break."""
    error = 1000 * np.abs(result.cleaned - ecg)
    error[:, [sample + side for sample in breaks for side in (-1, 0)]] = 0
    spans = [span for each in result.report["warnings"] for span in each["spans_s"]]
    for start, stop in spans:
        error[:, int(start * RATE) : int(stop * RATE)] = 0
    assert error.max() < 25
    return sum(stop - start for start, stop in spans) / (ecg.shape[1] / RATE)


@pytest.mark.parametrize(("leads", "seconds"), [(1, 10), (12, 10), (2, 240)])
def test_lost_packets_leave_no_interference(leads, seconds):
    random, keep = np.random.default_rng(leads), np.ones(seconds * RATE, bool)
    for start in np.arange(RATE, keep.size - RATE, 2 * RATE):
        keep[start + random.integers(RATE) :][: random.integers(1, 10)] = False
    ecg = HEART.twelve_leads(seconds, RATE)[:leads, keep]
    result = clean(ecg + hum(leads, seconds, harmonics={3: 0.03})[:, keep], RATE)
    assert 1000 * np.quantile(np.abs(result.cleaned - ecg), 0.999) < 8
    breaks = np.flatnonzero(np.diff(np.flatnonzero(keep)) > 1) + 1
    assert warned_share(result, ecg, breaks) <= 0.1


@pytest.mark.parametrize("lost", [2, 4, 7])
def test_packets_lost_on_a_qrs_leave_no_spike(lost):
    keep = np.ones(20 * RATE, bool)
    for beat, offset in zip(HEART.r_peaks(20)[1:-1:3], range(-16, 16, 4), strict=False):
        keep[round(beat * RATE) + offset :][:lost] = False
    ecg = HEART.twelve_leads(20, RATE)[:, keep]
    assert worst(clean(ecg + hum(12, 20)[:, keep], RATE), ecg) < 8


@pytest.mark.parametrize("seed", range(4))
def test_single_lost_samples_are_not_smoothed_over_in_a_noisy_lead(seed):
    keep = np.ones(10 * RATE, bool)
    keep[700 + 37 * seed :: 2 * RATE] = False
    ecg = HEART.lead(10, RATE) + np.random.default_rng(seed).normal(0, 0.03, keep.size)
    result = clean((ecg + hum(1, 10, amplitude=0.2))[:, keep], RATE)
    breaks = np.flatnonzero(np.diff(np.flatnonzero(keep)) > 1) + 1
    warned_share(result, ecg[None, keep], breaks)
    assert 1000 * (result.cleaned - ecg[keep]).std() < 6


@pytest.mark.parametrize("seconds", [60, 200])
def test_a_burst_of_a_second_is_found_in_a_recording_without_other_hum(seconds):
    ecg = HEART.twelve_leads(seconds, 200)[:2]
    time = clock(ecg, 200)
    for middle in (20.3, 31.1, 42.6):
        added = hum(2, seconds, 200) * (np.abs(time - middle) < 0.5)
        assert 1000 * np.quantile(np.abs(clean(ecg + added, 200).cleaned - ecg), 0.999) < 10


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize(
    "envelope",
    [lambda time: (time / 20) ** 3, lambda time: np.exp(-((time - 9) ** 2) / 2)],
    ids=["ever steeper", "swell"],
)
def test_a_large_smooth_change_is_not_cut_into_steps(leads, envelope):
    ecg = Heart(variability=0.05, noise=0).twelve_leads(20, RATE)[:leads]
    assert worst(clean(ecg + hum(leads, 20, amplitude=3) * envelope(clock(ecg)), RATE), ecg) < 20


@pytest.mark.parametrize("apart", [0.2, 0.3, 0.45])
def test_samples_lost_in_quick_succession_are_each_found(apart):
    keep = np.ones(20 * 250, bool)
    for start in HEART.r_peaks(20)[[3, 9, 15]] + 0.1:
        keep[np.round(250 * (start + apart * np.arange(3))).astype(int)] = False
    ecg = HEART.lead(20, 250)[keep]
    result = clean(ecg + hum(1, 20, 250, 60.02, 0.2)[0, keep], 250)
    assert 1000 * (result.cleaned - ecg).std() < 8


def test_joined_strips_each_have_their_own_frequency_and_amplitudes():
    random, ecg = np.random.default_rng(0), HEART.twelve_leads(10, RATE)
    strips = [
        random.permutation(hum(12, 2.5, frequency=frequency, harmonics={3: 0.03}))
        for frequency in (50.03, 49.96, 50.01, 49.98)
    ]
    result = clean(ecg + np.hstack(strips), RATE)
    assert worst(result, ecg) < 6
    assert not codes(result)


@pytest.mark.parametrize("apart", [0.03, 0.1, 0.7])
def test_electrodes_come_loose_at_their_own_times(apart):
    ecg, added = HEART.twelve_leads(10, RATE), hum(12, 10, amplitude=0.05, harmonics={3: 0.03})
    for place, lead in enumerate((0, 4, 9)):
        added[lead, round((2.3 + place * apart) * RATE) :][: RATE + 300 * place] *= 40
    assert worst(clean(ecg + added, RATE), ecg) < 10


@pytest.mark.parametrize(("leads", "seconds"), [(1, 10), (12, 10), (2, 120)])
def test_interference_that_sways_with_movement_is_followed(leads, seconds):
    ecg = HEART.twelve_leads(seconds, RATE)[:leads]
    random, time = np.random.default_rng(0), clock(ecg)
    angles = (
        2 * np.pi * (random.uniform(-2, 2, (40, leads, 1)) * time + random.random((40, leads, 1)))
    )
    sway = np.exp(1j * angles).sum(axis=0) / np.sqrt(40)
    result = clean(ecg + 0.2 * ((1 + 0.2 * sway) * np.exp(2j * np.pi * 50.04 * time)).real, RATE)
    assert 1000 * (result.cleaned - ecg).std() < 4
    assert warned_share(result, ecg) <= 0.2
