"""Missing and unevenly spaced samples. Signals are in mV, and errors in µV."""

import io

import numpy as np
import pytest
from scipy.io import loadmat

from processing import Settings, clean
from processing.core.recording import Channel, Recording
from processing.formats.writers import export
from processing.methods.tracked.demodulate import Demodulator, cut_blocks
from processing.pipeline.to_store import clean_recording
from processing.store.reading import Store
from tests.processing.methods.tracked.humming import HEART, RATE, codes, hum, worst


def test_an_irregular_block_is_fitted_by_least_squares_on_its_own_samples():
    random = np.random.default_rng(0)
    samples, delays = random.normal(100, 1, (2, 200)), random.uniform(-0.3, 0.3, 200) + 7
    samples[1, [41, 42, 50]] = np.nan
    blocks = cut_blocks(samples, 20, delays)
    baseband = Demodulator.at(0.6, 20, blocks.sampling).baseband(
        blocks.values, 0.6 * blocks.centres
    )
    known = 40 + np.flatnonzero(np.isfinite(samples[1, 40:60]))
    time = known + delays[known]
    design = np.c_[np.cos(0.6 * time), -np.sin(0.6 * time), np.vander(time, 3)]
    real, imaginary, *_ = np.linalg.lstsq(design, samples[1, known] / blocks.scales[1])[0]
    assert baseband[1, 2] == pytest.approx(real + 1j * imaginary, abs=1e-4)


@pytest.mark.parametrize("pattern", ["every 11th", "every 3rd", "a fifth, in each lead its own"])
def test_interference_goes_though_every_block_misses_samples(pattern):
    ecg = HEART.twelve_leads(10, RATE).copy()
    if pattern.startswith("every"):
        ecg[:, :: int(pattern[6:-2])] = np.nan
    else:
        ecg[np.random.default_rng(0).random(ecg.shape) < 0.2] = np.nan
    result = clean(ecg + hum(12, 10, harmonics={3: 0.03}), RATE)
    assert np.array_equal(np.isnan(result.cleaned), np.isnan(ecg))
    assert worst(result, ecg) < 5
    assert "doubtful" not in codes(result)


def stamped(folder, seconds=12, exact=True, drift=0.0, hertz=50.04, **settings):
    """Cleans two leads with steps of 3.2 to 4.8 ms. Returns stamps, ECG, store and report."""
    steps = np.random.default_rng(0).uniform(0.0032, 0.0048, seconds * 250 - 1)
    stamps = np.append(0, np.cumsum(steps * np.linspace(1 - drift, 1 + drift, steps.size)))
    rate = steps.size / stamps[-1]
    time = stamps if exact else np.arange(stamps.size) / rate
    fine = HEART.twelve_leads(seconds + 2, 1000)[:2]
    ecg = np.array([np.interp(time, np.arange(lead.size) / 1000, lead) for lead in fine])
    phase = 2 * np.pi * hertz * time + [[0], [2]]
    mixture = ecg + 0.3 * np.cos(phase) + 0.02 * np.cos(3 * phase)
    channels = [Channel("II", "mV", rate, lead, True, times=stamps) for lead in mixture]
    report = clean_recording(Recording("CSV", channels), Settings(**settings), folder)
    return stamps, ecg, Store(lambda name: (folder / name).open("rb")), report


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"exact": False},
        {"seconds": 60, "drift": 0.01, "hertz": 50.4},
        {"seconds": 60, "exact": False},
    ],
    ids=str,
)
def test_interference_is_subtracted_at_the_times_at_which_it_was_sampled(tmp_path, case):
    _, ecg, store, report = stamped(tmp_path, **case)
    cleaned = np.array([channel.samples[:] for channel in store.recording().channels])
    assert 1000 * np.abs(cleaned - ecg).max() < 8
    assert report["mains"]["frequency_hz"] == pytest.approx(case.get("hertz", 50.04), abs=0.02)
    assert all(warning["level"] == "note" for warning in report["warnings"])


def test_the_stamps_are_stored_and_exported_or_a_note_says_that_they_are_not(tmp_path):
    stamps, _, store, _ = stamped(tmp_path)
    plans = {name: export(store.recording(), name, "out") for name in ("csv", "mat", "npz", "edf")}
    files = {name: io.BytesIO(b"".join(plan.chunks())) for name, plan in plans.items()}
    assert np.array_equal(np.loadtxt(files["csv"], delimiter=",", skiprows=1)[:, 0], stamps)
    assert plans["mat"].size == len(files["mat"].getvalue())
    for saved in loadmat(files["mat"]), np.load(files["npz"]):
        assert np.array_equal(saved["time"].ravel(), stamps)
        assert saved["fs"].size == 1
    noted = [name for name, plan in plans.items() if "mean rate" in " ".join(plan.notes)]
    assert noted == ["edf"]


def test_another_method_says_that_it_took_the_samples_as_even(tmp_path):
    report = stamped(tmp_path, method="notch", mains=50)[3]
    assert "uneven_sampling" in [warning["code"] for warning in report["warnings"]]


@pytest.mark.parametrize("extra", [1, 2, 19])
def test_the_samples_after_the_last_whole_block_are_cleaned(extra):
    ecg = HEART.twelve_leads(11, RATE)[:3, : 10 * RATE + extra]
    assert worst(clean(ecg + hum(3, 11)[:, : ecg.shape[1]], RATE), ecg) < 4
