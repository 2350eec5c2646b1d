"""Warns of stretches with too few linear segments to keep the buffer fresh."""

import numpy as np

from processing.arrays import Flags, Floats
from processing.methods.interface import Notice

STRETCH_SECONDS = 2
_LEAST_LINEAR_SHARE = 0.2
_PROBES = 100  # samples looked at in a stretch
_MOST_SPANS = 100


class Coverage:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._stretch = STRETCH_SECONDS * round(rate)
        self._leads: set[int] = set()
        self._spans: list[list[int]] = []

    def add(self, start: int, samples: Floats, linear: Flags) -> None:
        """Take the next chunk."""
        length = samples.shape[1]
        # A short rest at the end may be all QRS, so it is judged with the stretch before it.
        count = max(length // self._stretch, 1 if start == 0 else 0)
        if not count:
            return
        edges = np.append(np.arange(count) * self._stretch, length)
        step = self._stretch // _PROBES
        probes = edges // step
        found = np.add.reduceat(linear[:, ::step], probes[:-1], axis=1)
        if (found >= _LEAST_LINEAR_SHARE * np.diff(probes).clip(1)).all():
            return
        present = np.add.reduceat(np.isfinite(samples[:, ::step]), probes[:-1], axis=1)
        starved = found < _LEAST_LINEAR_SHARE * present
        self._leads.update(np.flatnonzero(starved.any(axis=1)).tolist())
        for index in np.flatnonzero(starved.any(axis=0)):
            first, last = (start + edges[index : index + 2]).tolist()
            if self._spans and (self._spans[-1][1] == first or len(self._spans) == _MOST_SPANS):
                self._spans[-1][1] = last
            else:
                self._spans.append([first, last])

    def notices(self) -> list[Notice]:
        if not self._spans:
            return []
        message = (
            "Too few linear segments were found, as happens in fibrillation, muscle noise or "
            "strong harmonics, so interference may remain or be wrongly subtracted there. Choose "
            "the method tracked, or try the parallel buffer, an adaptive threshold or resampling."
        )
        spans = tuple((first / self._rate, last / self._rate) for first, last in self._spans)
        return [Notice("few_linear_segments", message, tuple(sorted(self._leads)), spans)]
