"""DICOM waveforms: 12-lead, general and ambulatory ECG."""

import logging
import re
import warnings
import zlib
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import pydicom
from pydicom.dataset import Dataset
from pydicom.filereader import read_dataset, read_preamble
from pydicom.uid import DeflatedExplicitVRLittleEndian

from processing.errors import InputError
from processing.formats.damage import damaged, unsupported
from processing.formats.inflating import blocks, inflated
from processing.formats.interface import ReadOptions
from processing.formats.strips import Strip, compact_moment, patient_fields, recording_of
from processing.limits import Limits
from processing.recording import Annotation, Recording
from processing.units import COUNTS, canonical_unit

_FORMAT = "DICOM"
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_MEDIAN = re.compile(r"median|averag|represent|template|beat", re.IGNORECASE)

# pydicom logs and warns with the values of patient fields.
logging.getLogger("pydicom").disabled = True


def read(path: Path, options: ReadOptions) -> Recording:
    with warnings.catch_warnings(action="ignore"):
        _check_size(path, options.limits)
        return _recording(pydicom.dcmread(path, force=True, stop_before_pixels=True), options)


def _check_size(path: Path, limits: Limits) -> None:
    size = path.stat().st_size
    limits.check("in_memory_bytes", size)
    with path.open("rb") as file:
        read_preamble(file, force=True)
        meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group != 2)
        start = file.tell()
    if meta.get("TransferSyntaxUID") == DeflatedExplicitVRLittleEndian:
        for block in inflated(blocks(path, start, size - start), -zlib.MAX_WBITS):
            size += len(block)
            limits.check("in_memory_bytes", size)


def _recording(dataset: Dataset, options: ReadOptions) -> Recording:
    if not dataset.get("WaveformSequence"):
        raise InputError(
            "no_samples",
            "This DICOM file holds no waveform: it is an image or a report, or it is cut short. "
            "Export the ECG as a DICOM waveform.",
        )
    groups = _rhythm_groups(list(dataset.WaveformSequence))
    strips = [
        strip for group in groups.values() for strip in _strips(dataset, group, options.limits)
    ]
    recording = recording_of(_FORMAT, strips, options)
    first = min(strip.onset for strip in strips)
    recording.annotations = list(_annotations(dataset, groups, first))
    start = compact_moment(str(dataset.get("AcquisitionDateTime") or ""))
    recording.start_time = start and start + timedelta(seconds=first)
    family, *given = str(dataset.get("PatientName") or "").split("=")[0].split("^")
    age = re.fullmatch(r"0*(\d+)Y", str(dataset.get("PatientAge")))
    recording.patient = patient_fields(
        identifier=str(dataset.get("PatientID") or ""),
        names=[*given[:2], family],
        sex=str(dataset.get("PatientSex") or ""),
        born=compact_moment(str(dataset.get("PatientBirthDate") or "")),
        age=age[1] if age else "",
    )
    return recording


def _rhythm_groups(groups: list[Dataset]) -> dict[int, Dataset]:
    """By number, from 1. Derived groups count only where there is no original one."""
    rhythms = {
        number: group
        for number, group in enumerate(groups, 1)
        if not _MEDIAN.search(str(group.get("MultiplexGroupLabel")))
    }
    originals = {n: g for n, g in rhythms.items() if g.get("WaveformOriginality") != "DERIVED"}
    return originals or rhythms


def _onset(group: Dataset) -> float:
    return float(group.get("MultiplexGroupTimeOffset") or 0) / 1000


def _strips(dataset: Dataset, group: Dataset, limits: Limits) -> Iterator[Strip]:
    count, length = int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)
    limits.check("channels", count)
    limits.check("samples", count * length)
    if group.WaveformSampleInterpretation not in _SAMPLE_TYPES:
        raise unsupported(_FORMAT, f"has samples of type {group.WaveformSampleInterpretation}")
    order = ">" if dataset.original_encoding[1] is False else "<"
    dtype = np.dtype(order + _SAMPLE_TYPES[group.WaveformSampleInterpretation])
    size = count * length * dtype.itemsize
    if len(group.WaveformData) not in (size, size + size % 2):
        found = len(group.WaveformData) // (count * dtype.itemsize)
        raise damaged(_FORMAT, f"it holds {found:,} samples a lead, and states {length:,}")
    stored = np.frombuffer(group.WaveformData, dtype, count * length).reshape(length, count)
    # Some converters state a padding value of 0, which would turn true zeros into gaps.
    padding = group.get("WaveformPaddingValue") or bytes(dtype.itemsize)
    missing = int(np.frombuffer(padding, dtype, 1)[0]) or None
    rate = float(group.get("SamplingFrequency") or 0) or None
    for definition, values in zip(group.ChannelDefinitionSequence, stored.T, strict=True):
        source = _code(definition, "ChannelSourceSequence", "CodeMeaning")
        unit, step, zero = _scale(definition)
        yield Strip(
            str(definition.get("ChannelLabel") or source),
            unit,
            rate,
            values,
            step,
            zero,
            _onset(group) + float(definition.get("ChannelOffset") or 0),
            missing,
            sensor="ECG" if dataset.get("Modality") == "ECG" or "Lead" in source else source,
        )


def _scale(definition: Dataset) -> tuple[str, float, float]:
    if not (sensitivity := float(definition.get("ChannelSensitivity") or 0)):
        return COUNTS, 1.0, 0.0
    return (
        canonical_unit(_code(definition, "ChannelSensitivityUnitsSequence", "CodeValue")),
        sensitivity * float(definition.get("ChannelSensitivityCorrectionFactor") or 1),
        float(definition.get("ChannelBaseline") or 0),
    )


def _code(item: Dataset, sequence: str, field: str) -> str:
    codes = item.get(sequence)
    return str(codes[0].get(field) or "") if codes else ""


def _annotations(
    dataset: Dataset, groups: dict[int, Dataset], first: float
) -> Iterator[Annotation]:
    """Those that have a time in a rhythm strip."""
    for item in dataset.get("WaveformAnnotationSequence") or []:
        group = groups.get(_numbers(item, "ReferencedWaveformChannels")[:1].astype(int).sum())
        if group is None or not group.get("SamplingFrequency"):
            continue
        times = (_numbers(item, "ReferencedSamplePositions") - 1) / float(group.SamplingFrequency)
        times = np.append(times, _numbers(item, "ReferencedTimeOffsets")) + _onset(group) - first
        concept = _code(item, "ConceptNameCodeSequence", "CodeMeaning")
        text = str(item.get("UnformattedTextValue") or concept)
        if "SEGMENT" in str(item.get("TemporalRangeType")):
            for start, end in zip(times[::2], times[1::2], strict=False):
                yield Annotation(float(start), text, float(end - start))
        else:
            yield from (Annotation(float(time), text) for time in times)


def _numbers(item: Dataset, keyword: str) -> np.ndarray:
    value = item.get(keyword)
    return np.array([] if value is None else value, float, ndmin=1)
