"""Stage 2: in linear segments, the interference is what a K-filter takes out.

Equation numbers are those of the review (Levkov et al. 2005).
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from processing.arrays import Flags, Floats


@dataclass(frozen=True)
class KFilter:
    """A symmetric average of ``count`` samples ``step`` apart; the two ends may count half."""

    count: int
    step: int
    half_ends: bool

    @classmethod
    def named(cls, name: str, window: int, step: int = 1) -> "KFilter":
        """The filter over a window of N samples.

        Eqs. 5 and 6 are the odd and even moving average, 7 and 8 take every q-th sample, 9 is the
        three-point filter and 11 the two-point one.
        """
        if name == "two-point":
            return cls(2, window // 2, half_ends=False)
        step = {"every-qth": step, "three-point": window // 2}.get(name, 1)
        count = window // step
        return cls(count | 1, step, half_ends=count % 2 == 0)

    @property
    def reach(self) -> int:
        return (self.count - 1) * self.step // 2

    def gain(self, omega: Floats) -> Floats:
        """K_F of eq. 22, from the taps, at each ``omega`` in radians a sample."""
        taps = np.ones(self.count)
        if self.half_ends:
            taps[[0, -1]] = 0.5
        offsets = np.arange(self.count) * self.step - self.reach
        return (np.cos(np.outer(omega, offsets)) * taps).sum(axis=1) / taps.sum()

    def correction(self, omega: Floats) -> Floats:
        """The factor that turns X − Y into X − Y*, where Y* = (Y − K_F·X)/(1 − K_F) (eq. 21).

        It is 1 where the window holds whole periods.
        """
        return 1 / (1 - self.gain(omega))

    def extract(self, lead: Floats, linear: Flags, correction: Floats, out: Floats) -> None:
        """Write B = X − Y* (eq. 16) where ``linear``. ``lead`` starts ``reach`` samples earlier."""
        _extract(lead, linear, correction, self.count, self.step, self.half_ends, out)


@njit(cache=True, nogil=True)
def _extract(
    lead: Floats,
    linear: Flags,
    correction: Floats,
    count: int,
    step: int,
    half_ends: bool,
    out: Floats,
) -> None:
    span = (count - 1) * step
    share = 1 / (count - 1 if half_ends else count)
    end_weight = 0.5 if half_ends else 1.0
    middle, last, second = lead[span // 2 :], lead[span:], lead[step:]
    for phase in range(step):
        # The sum restarts in each segment, so no gap or artefact outlives its own samples.
        inner, running = 0.0, False
        for index in range(phase, linear.size, step):
            i = np.uint64(index)  # spares numba's test for a negative index
            if not linear[i]:
                running = False
                continue
            if not running:
                inner, running = 0.0, True
                for tap in range(1, count - 1):
                    inner += lead[index + tap * step]
            average = (inner + end_weight * (lead[i] + last[i])) * share
            out[i] = (middle[i] - average) * correction[i]
            inner += last[i] - second[i]
