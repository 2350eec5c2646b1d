import json
import subprocess
import sys

import numpy as np
import pytest

from processing import read
from processing.command import main
from tests.portal import ISOLINE
from tests.recordings import bare_column_bytes, csv_bytes, humming_leads


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_bytes(csv_bytes())
    (tmp_path / "bare.txt").write_bytes(bare_column_bytes())
    return tmp_path


@pytest.mark.parametrize("output", ["out.csv", "out.edf", "out.zip", "out.mat"])
def test_the_output_has_the_format_of_its_ending_and_no_hum(output, folder, capsys):
    assert main(["in.csv", output]) == 0
    cleaned = [channel.samples[:] for channel in read(output).channels]
    assert np.abs(cleaned - humming_leads()[0]).max() < 0.005
    assert "removed from 2 leads" in capsys.readouterr().out
    assert {path.name for path in folder.iterdir()} == {"in.csv", "bare.txt", output}


def test_settings_and_answers_are_flags(folder):
    flags = "--sampling-rate 500 --unit mV --method subtraction --his-guard --report r.json"
    assert main(["bare.txt", "out.csv", *flags.split()]) == 0
    report = json.loads((folder / "r.json").read_text())
    assert report["method"] == "subtraction"
    assert report["input"]["supplied"] == ["sampling_rate", "unit"]


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("bare.txt out.csv", "--sampling-rate"),
        ("in.csv out.pdf", "--format"),
        ("in.csv in.csv", "different files"),
        ("in.csv nowhere/out.csv", "no folder"),
        ("in.csv out.csv --report nowhere/r.json", "no folder"),
        ("absent.csv out.csv", "absent.csv"),
        ("in.csv out.csv --mains 55", "auto, 50, 60"),
        ("in.csv out.csv --channel V9", "I, II"),
        ("bare.txt out.csv --sampling-rate nan --unit mV", "rate"),
    ],
)
def test_a_refusal_names_the_cure_and_writes_nothing(arguments, cure, folder, capsys):
    assert main(arguments.split()) == 1
    assert cure in capsys.readouterr().err
    assert {path.name for path in folder.iterdir()} == {"in.csv", "bare.txt"}
    assert (folder / "in.csv").read_bytes() == csv_bytes()


def test_cleaning_a_file_needs_no_data_folder(folder, monkeypatch):
    monkeypatch.setenv("ISOLINE_DATA_DIR", str(folder / "data"))
    subprocess.run([*ISOLINE, "clean", "in.csv", "out.csv", "--method", "notch"], check=True)
    assert (folder / "out.csv").exists() and not (folder / "data").exists()


def test_importing_the_library_loads_neither_django_nor_the_kernels():
    code = "import sys, processing; print({'django', 'numba'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "set()"
