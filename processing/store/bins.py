"""Min/max decimation, which keeps every spike visible at any zoom."""

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray]
GAP = "gap"  # whether a bin lacks any sample, so that a gap shorter than a bin still shows


def as_bins(columns: Columns) -> Columns:
    """Stored samples as bins of one sample each."""
    signals = {"original": columns["original"]}
    if "interference" in columns:
        signals["cleaned"] = columns["original"] - columns["interference"]
        signals["interference"] = columns["interference"]
    return {**ends_of(signals), GAP: np.isnan(columns["original"])}


def ends_of(signals: Columns) -> Columns:
    return {f"{name}_{end}": values for name, values in signals.items() for end in ("min", "max")}


def merged(bins: Columns, factor: int) -> Columns:
    """Every ``factor`` bins as one. A bin is NaN only if all of it is missing."""
    if factor == 1:
        return bins
    return {
        name: (np.fmin if name.endswith("_min") else np.fmax).reduceat(
            values, np.arange(0, values.size, factor)
        )
        for name, values in bins.items()
    }
