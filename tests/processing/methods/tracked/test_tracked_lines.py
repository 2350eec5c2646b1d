"""Tracked subtraction with lines of any frequency, several lines, and fast hearts."""

import numpy as np
import pytest

from processing import InputError, Settings, clean
from processing.simulation import Heart, interference
from tests.processing.methods.tracked.humming import HEART, RATE, clock, codes, hum, worst


def message(result, code):
    [text] = [it["message"] for it in result.report["warnings"] if it["code"] == code]
    return text


def fast_heart(beats_a_minute, rate, leads=3, **details):
    """10 s of a human ECG at eight times its speed."""
    heart = Heart(heart_rate=beats_a_minute / 8, noise=0.005, **details)
    return heart.twelve_leads(80, rate / 8)[:leads]


@pytest.mark.parametrize(
    ("true_rate", "grid", "implied"),
    [(235, 50, "235.0"), (218, 50, "218.0"), (287, 50, "287.0"), (225, 60, "225.0")],
)
def test_a_wrong_sampling_rate_is_named_and_the_hum_removed(true_rate, grid, implied):
    ecg = HEART.lead(20, true_rate)
    result = clean(ecg + interference(20, true_rate, grid, 0.3, harmonics={3: 0.03}), 250)
    assert worst(result, ecg) < 5
    assert f"{implied} Hz if the mains is {grid} Hz" in message(result, "mains_off_rated")


def test_a_named_grid_settles_which_rate_is_implied():
    mixed = HEART.lead(20, RATE) + interference(20, RATE, 56, 0.3)
    text = message(clean(mixed, RATE, Settings(mains=50)), "mains_off_rated")
    assert "446.4 Hz" in text and "60 Hz" not in text


def test_a_tone_beside_the_mains_casts_no_doubt_on_the_rate():
    ecg = HEART.lead(20, RATE)
    result = clean(ecg + interference(20, RATE, 66, 0.3) + interference(20, RATE, 50, 0.1), RATE)
    assert worst(result, ecg) < 4
    assert "another device" in message(result, "mains_off_rated")


@pytest.mark.parametrize("second", [0.01, 0.1, 0.3])
@pytest.mark.parametrize(("rate", "seconds"), [(500, 10), (250, 120), (128, 20)])
def test_both_grids_are_removed_together(second, rate, seconds):
    ecg = HEART.twelve_leads(seconds, rate)[:3]
    added = hum(3, seconds, rate, 50.04, 0.3) + hum(3, seconds, rate, 59.97, second)
    result = clean(ecg + added, rate)
    assert worst(result, ecg) < 5
    assert not codes(result)
    lines = [result.report["mains"], *result.report["other_lines"]]
    assert sorted(line["frequency_hz"] for line in lines) == pytest.approx([50.04, 59.97], abs=0.01)


def test_a_named_grid_is_the_only_one_removed():
    rest = HEART.lead(20, RATE) + interference(20, RATE, 59.97, 0.3)
    result = clean(rest + interference(20, RATE, 50.04, 0.1), RATE, Settings(mains=50))
    assert worst(result, rest) < 10
    assert "mains_mismatch" in codes(result)


def test_a_stronger_harmonic_of_the_other_grid_goes_too_but_is_not_the_mains():
    ecg = HEART.lead(20, RATE)
    result = clean(ecg + interference(20, RATE, 180, 0.1) + interference(20, RATE, 50, 0.04), RATE)
    assert worst(result, ecg) < 5
    assert result.report["mains"]["rated_hz"] == 50
    assert "not 500 Hz but 166.7 Hz" in message(result, "mains_off_rated")


@pytest.mark.parametrize(
    ("mains", "frequency", "rate", "limit"),
    [(16.7, 16.68, 500, 10), (25, 25.1, 250, 6), (400, 409, 1000, 2), (400, 400.3, 500, 2)],
)
def test_any_named_frequency_is_removed(mains, frequency, rate, limit):
    ecg = HEART.twelve_leads(10, rate)
    result = clean(ecg + hum(12, 10, rate, frequency, 0.3), rate, Settings(mains=mains))
    assert worst(result, ecg) < limit
    assert result.report["mains"]["frequency_hz"] == pytest.approx(frequency, abs=0.01)


@pytest.mark.parametrize(
    "heart", [HEART, Heart(heart_rate=100.2, noise=0.005), Heart(fibrillation=True, noise=0.005)]
)
def test_no_ecg_passes_for_railway_interference(heart):
    assert not clean(heart.twelve_leads(30, RATE), RATE, Settings(mains=16.7)).interference.any()


def test_a_frequency_among_the_waves_is_refused():
    with pytest.raises(InputError, match="at least 15 Hz"):
        clean(HEART.lead(10, RATE), RATE, Settings(mains=8))


@pytest.mark.parametrize("offset", [0, 0.01, -0.03, 0.06])
def test_a_dimmer_s_spikes_are_removed_even_if_they_drift_against_the_sine(offset):
    ecg = HEART.twelve_leads(10, 4000)[:4]
    phase, orders = 2 * np.pi * (50 + offset) * clock(ecg, 4000), np.arange(1, 37, 2)
    shares = np.exp(-0.5 * (0.047 * orders) ** 2)
    spikes = shares @ np.cos(np.outer(orders, phase)) / shares.sum()
    added = hum(4, 10, 4000, 50, 0.1) + np.outer([0.4, -0.3, 0.1, 0.2], spikes)
    assert worst(clean(ecg + added, 4000), ecg) < 8


@pytest.mark.parametrize(
    ("rate", "frequency"),
    [(100, 50), (100, 50.02), (100, 49.85), (120, 60.03), (101, 50.02), (102.4, 50.02)],
)
def test_a_line_at_the_nyquist_frequency_is_removed(rate, frequency):
    ecg = HEART.twelve_leads(60, rate)[:3]
    result = clean(ecg + hum(3, 60, rate, frequency, 0.3), rate)
    assert worst(result, ecg) < 15
    assert result.report["mains"]["rated_hz"] == round(frequency, -1)


@pytest.mark.parametrize("heart", [HEART, Heart(heart_rate=60, noise=0.002), Heart(heart_rate=120)])
def test_a_clean_recording_at_100_samples_a_second_is_unchanged(heart):
    assert not clean(heart.twelve_leads(60, 100), 100).interference.any()


@pytest.mark.parametrize("beats_a_minute", [250, 300, 375, 500, 600, 720, 745, 800])
@pytest.mark.parametrize("variability", [0, 0.01])
def test_a_fast_heart_s_lines_are_not_taken_for_mains(beats_a_minute, variability):
    ecg = fast_heart(beats_a_minute, 2000, variability=variability)
    assert not clean(ecg, 2000).interference.any()


@pytest.mark.parametrize("beats_a_minute", [310, 496, 605, 745])
@pytest.mark.parametrize("leads", [1, 3])
def test_hum_beside_a_fast_heart_s_line_is_removed_and_that_line_stays(beats_a_minute, leads):
    ecg = fast_heart(beats_a_minute, 2000, leads, variability=0.005)
    assert worst(clean(ecg + hum(leads, 10, 2000, 50.02, 0.3), 2000), ecg) < (
        6 if leads > 1 else 10
    )


@pytest.mark.parametrize("beats_a_minute", [310, 620])
@pytest.mark.parametrize(
    "envelope",
    [lambda time: time / 5, lambda time: 1 + 0.2 * np.sin(1.6 * time), lambda time: time > 6],
    ids=["ramp", "breathing", "switched on"],
)
def test_hum_that_changes_in_size_stays_out_of_a_fast_heart_s_mean_beat(beats_a_minute, envelope):
    ecg = fast_heart(beats_a_minute, 2000, variability=0.02)
    added = hum(3, 10, 2000, 50.02) * envelope(clock(ecg, 2000))
    assert worst(clean(ecg + added, 2000), ecg) < 6


@pytest.mark.parametrize("amplitude", [0.05, 0.5])
def test_hum_in_step_with_a_fast_heart_gets_a_warning(amplitude):
    result = clean(fast_heart(600, 2000, variability=0) + hum(3, 10, 2000, 50, amplitude), 2000)
    assert "mains_in_step" in codes(result)
    assert "No power-line" not in result.report["summary"]


def test_gaps_flat_stretches_and_wild_samples_do_not_spoil_a_fast_heart_s_mean_beat():
    ecg = fast_heart(496, 2000, 4, variability=0.005)
    mixed = ecg + hum(4, 10, 2000, 50.02, 0.3)
    mixed[0], mixed[1, 5000], mixed[2, 3000:4000] = np.nan, 1e200, np.nan
    ecg[1, 5000], ecg[3, 8000:9000], mixed[3, 8000:9000] = 1e200, 0.2, 0.2
    assert worst(clean(mixed, 2000), ecg) < 15


def test_a_fast_heart_s_fibrillation_waves_at_the_mains_frequency_stay():
    ecg = fast_heart(720, 2000, 12, fibrillation=True)
    assert not clean(ecg, 2000).interference.any()
    result = clean(ecg + hum(12, 10, 2000, 50.02, 0.3), 2000)
    assert worst(result, ecg) < 35  # of waves of 60 µV, only the part beside the line goes


def test_a_lead_too_noisy_to_measure_its_hum_is_marked_doubtful():
    ecg = HEART.twelve_leads(4, RATE)[:3].copy()
    ecg[2] += np.random.default_rng(0).normal(0, 0.4, ecg.shape[1])
    warnings = clean(ecg + hum(3, 4), RATE).report["warnings"]
    [doubtful] = [each for each in warnings if each["code"] == "doubtful"]
    assert (doubtful["leads"], doubtful["spans_s"]) == (["lead 3"], [[0, 4]])


def test_too_short_says_how_long_is_enough():
    assert "at least 0.48 s" in message(clean(HEART.lead(10, RATE)[:200], RATE), "too_short")
