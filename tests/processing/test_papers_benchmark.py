import numpy as np
import pytest

from benchmarks.papers import experiments
from benchmarks.papers.__main__ import main
from benchmarks.papers.hosts import real_hosts, synthetic_host
from processing.simulation import Heart, interference


def ours(experiment):
    return {row.case: row.ours for row in experiment(synthetic_host)}


def test_60_hz_at_250_hz_is_within_the_papers_10_microvolts():
    assert max(ours(experiments.non_multiple_rate).values()) < 10


def test_the_ramp_is_within_the_papers_20_microvolts():
    assert max(ours(experiments.amplitude_ramp).values()) < 20


def test_a_fast_drift_needs_the_measured_frequency():
    resampled, retuned, rigid, _ = ours(experiments.frequency_drift).values()
    assert max(resampled, retuned) < 20 < rigid


def test_the_parallel_buffer_and_adaptive_threshold_each_help_in_muscle_noise():
    fixed, *helped = list(ours(experiments.muscle_activity).values())[::2]
    assert max(helped) < 60 < fixed


def test_the_two_subtractions_lead_bazhynas_table():
    mse = {case: value for case, value in ours(experiments.bazhyna_table).items() if "MSE" in case}
    best = {case.split(":")[0] for case in sorted(mse, key=mse.get)[:2]}
    assert best == {"Regression", "Subtraction, guarded"}


def test_the_guard_keeps_a_his_wave_that_the_plain_procedure_flattens():
    plain, guarded = ours(experiments.his_wave).values()
    assert plain < 10
    assert guarded == pytest.approx(20, abs=1)


def test_real_leads_with_mains_and_unreadable_files_are_passed_over(tmp_path):
    ecg = Heart(noise=0.003).lead(10, 500)
    for name, lead in {"quiet": ecg, "humming": ecg + interference(10, 500)}.items():
        table = np.column_stack([np.arange(5000) / 500, lead])
        header = "time (s),II (mV)"
        np.savetxt(tmp_path / f"{name}.csv", table, "%.6f", ",", header=header, comments="")
    (tmp_path / "notes.txt").write_text("No signal here.")
    [host] = real_hosts(tmp_path)
    assert host(30, 250).shape == (7500,)
    assert host(30, 250)[5000:].max() == pytest.approx(1, abs=0.05)


def test_a_folder_without_a_usable_lead_is_an_error(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["--recordings", str(tmp_path)])
    assert "no readable ECG lead" in capsys.readouterr().err
