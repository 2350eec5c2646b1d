"""Cleaning of signals that are in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.methods import load_method
from processing.methods.interface import Leads
from processing.settings import Settings


@dataclass(frozen=True)
class Result:
    cleaned: Floats
    interference: Floats
    report: Any


def clean(millivolts: ArrayLike, sampling_rate: float, settings: Settings | None = None) -> Result:
    settings = settings or Settings()
    given = np.asarray(millivolts, np.float64)
    signal = np.ascontiguousarray(np.atleast_2d(given))
    cleaned, removed = np.empty_like(signal), np.empty_like(signal)

    class Out:
        def buffer(self, start, stop):
            return removed[:, start:stop]

        def write(self, start, samples, interference, linear=None):
            stop = start + samples.shape[1]
            removed[:, start:stop] = interference
            np.subtract(samples, interference, out=cleaned[:, start:stop])

        def surveyed(self, fraction):
            pass

    leads = Leads(*signal.shape, sampling_rate, lambda a, b: signal[:, a:b], (True,) * len(signal))
    settings.check(sampling_rate)
    findings = load_method(settings.method).run(leads, settings, Out())
    return Result(cleaned.reshape(given.shape), removed.reshape(given.shape), findings)
