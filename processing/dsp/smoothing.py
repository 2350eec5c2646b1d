"""A Kalman smoother that chooses its own order, cut-off and steps by marginal likelihood.

Equations 6 and 7 of docs/tracked.md. A series has one value for each block of about 40 ms.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processing.core.arrays import Flags, Floats, Indexes
from processing.dsp.kalman import DIFFUSE
from processing.dsp.model_choice import PARAMETER_PENALTY, Family, ModelChoice

# The highest cut-offs in radians a block, by a series' number of parts: 2.4 Hz, and 3.6 Hz for the
# complex amplitude of one lead, which sways with movement. A quicker curve would follow ECG.
MAX_CUTOFF = {1: 0.6, 2: 0.9}
SLOW_CUTOFF = 0.05  # 0.2 Hz: enough for the grid's own wander

# Gains and penalties are in units of -2 log likelihood.
STEP_PENALTY = 22.0  # chi-squared with one degree of freedom exceeds it in 3 blocks of a million
MAX_TRIALS = 40  # of steps and dips in one series; it bounds the time
MAX_REJECTED_STEPS = 4  # after so many, the remaining candidates are outliers too
STEP_GUARD = 2  # blocks to either side without which a step must hold: a QRS complex or a spike
STEP_VARIANCE = 2.0  # times the squared size, which a smooth fit underestimates
STEP_SPILL = 0.02  # of that, for the adjacent blocks: a step inside one shows on both its sides

DIP_BLOCKS = 5  # a motor's start lowers the grid's voltage for about 0.2 s
DIP_PENALTY = 10.0  # low, since the likelihood already charges for a dip's several jumps
DIP_VARIANCE = 0.25  # of the squared depth, in each block: a dip falls and rises over several
DIP_SHAPE_MEMORY = 0.2  # of the first variance, so that no block loses all of it
STRAIGHT_WEIGHT = 0.6  # of the mean; below it, a block counts doubly little as evidence of a dip


@dataclass(frozen=True)
class Curve:
    level: NDArray[Any]  # real or complex, as the values were
    steps: Flags  # True where the level jumps on entering a block
    noise: float  # the variance of a value of weight 1
    parameters: float  # their effective number
    variance: float  # of the level's error, on average
    varies: bool  # False if the simplest model, with no jump, was the best


def smooth(
    values: NDArray[Any],
    weights: NDArray[Any],
    lowest_order: int = 1,
    penalty: float = 0.0,
    dip_weights: NDArray[Any] | None = None,
    breaks: Indexes | None = None,
    kink: float = 0.0,
    slow: bool = False,
) -> Curve:
    """Fit a curve through real or complex ``values``, shape (blocks,).

    Parameters
    ----------
    weights
        Proportional to inverse variance; zero where nothing is known. The scale is estimated.
    lowest_order
        1 admits a constant and a random walk; 2 starts at a straight line, as suits a phase.
    penalty
        Further cost of anything but the simplest curve, in units of -2 log likelihood.
    dip_weights
        If given, brief dips and swells are sought too. They are ``weights`` before any guard
        against outliers, to which a dip looks like one.
    breaks
        The blocks at which the level is known to start anew. They are not among the ``steps``.
    kink
        The variance of the slope's change at a break, if ``weights`` are inverse variances. Only
        for a ``lowest_order`` of 2.
    slow
        Follow only slow changes, and seek no steps.
    """
    mean_weight = weights.sum(dtype=np.float64) / weights.size + 1e-300
    known = np.zeros(weights.size)
    if breaks is not None:
        known[breaks] = DIFFUSE
    relative = weights.astype(np.float64) / mean_weight
    parts = 2 if np.iscomplexobj(values) else 1
    highest = SLOW_CUTOFF if slow else MAX_CUTOFF[parts]
    family = Family(parts, lowest_order, highest, penalty, kink * mean_weight)
    search = _JumpSearch(values, relative, known.copy(), family)
    if dip_weights is not None:
        # A QRS has more power at the mains frequency than its weight allows for.
        dip_weights = dip_weights / mean_weight
        dip_weights *= np.minimum(dip_weights / STRAIGHT_WEIGHT, 1)
    # One at a time, since each disturbs the evidence far around it.
    for _ in range(0 if slow else MAX_TRIALS):
        if not ((dip_weights is not None and search.try_dip(dip_weights)) or search.try_step()):
            break
        search.update()
    search.finish()
    level, parameters = search.fit.level, max(search.fit.parameters, 1)
    return Curve(
        level=level if np.iscomplexobj(values) else level.real,
        steps=search.steps,
        noise=search.noise * mean_weight,
        parameters=parameters,
        variance=search.noise * parameters / weights.size,
        varies=bool(search.choice.selected.model or (search.jumps != known).any()),
    )


def zero_insignificant(
    level: NDArray[Any], values: NDArray[Any], weights: NDArray[Any], steps: Flags, curve: Curve
) -> NDArray[Any]:
    """``level``, but zero between ``steps`` where it explains ``values`` no better than chance.

    ``curve`` gives the noise and the number of parameters.
    """
    if not steps.any():
        return level
    changing = np.convolve(steps, np.ones(3), "same") > 0
    starts = np.append(0, np.flatnonzero(np.diff(changing)) + 1)
    lengths = np.diff(starts, append=level.size)
    explained = weights * (np.abs(values) ** 2 - np.abs(values - level) ** 2)
    parameters = curve.parameters * lengths / level.size
    # A level must also pay for its two ends.
    absent = np.add.reduceat(explained, starts) < PARAMETER_PENALTY * (parameters + 2) * curve.noise
    return np.where(np.repeat(absent, lengths) & ~changing, 0, level)


class _JumpSearch:
    """A greedy search for steps and dips. Each is extra variance of the level, ``jumps``.

    Weights have a mean of 1, and ``jumps`` are in units of the noise.
    """

    def __init__(
        self, values: NDArray[Any], weights: Floats, jumps: Floats, family: Family
    ) -> None:
        self.jumps, self.steps = jumps, np.zeros(weights.size, bool)
        self._series, self._weights = values.astype(np.complex128), weights
        self._parts = family.parts
        self._step_penalty = STEP_PENALTY + family.penalty
        self._rejected = 0
        self.choice = ModelChoice(self._series, weights, family)
        self._refit()

    @property
    def noise(self) -> float:
        return self.choice.selected.noise

    def try_step(self) -> bool:
        """Accept the likeliest step, or drop its blocks as outliers. False if there is none."""
        gains = self.fit.step_gains * (self._parts / self.noise)
        step = int(gains.argmax())
        if (
            not gains[step] > self._step_penalty
            or step == 0
            or self._rejected == MAX_REJECTED_STEPS
        ):
            return False
        self._focus_on(step, self.fit.step_powers[step])
        trial, others = self._step_jumps(step), self._weights.copy()
        others[max(step - STEP_GUARD, 0) : step + STEP_GUARD] = 0
        if self.choice.gain(others, self.jumps, trial) > self._step_penalty:
            self.jumps += trial
            self.steps[step] = True
        else:
            self._weights = others
            self._rejected += 1
        return True

    def try_dip(self, dip_weights: Floats) -> bool:
        """Accept the likeliest dip if it beats a step, and holds without its strongest block."""
        weighted = dip_weights * (self._series - self.fit.level).real
        box = np.ones(DIP_BLOCKS)
        sums, totals = np.convolve(weighted, box, "same"), np.convolve(dip_weights, box, "same")
        explained = sums**2 / (totals + 1e-9)
        middle = int(explained.argmax())
        # The largest of n squared normal values is about 2 ln n.
        if not explained[middle] > 2 * np.log(sums.size) * self.noise:
            return False
        near = slice(max(middle - DIP_BLOCKS + 1, 0), middle + DIP_BLOCKS + 1)
        step = near.start + int(self.fit.step_gains[near].argmax())
        self._focus_on(middle, self.fit.step_powers[step])
        depth, trial = sums[middle] / totals[middle], np.zeros(sums.size)
        trial[near] = DIP_VARIANCE * depth**2 / self.noise
        weights = self._weights.copy()
        weights[near] = dip_weights[near]
        if self._step_is_better(step, weights, trial):
            return False
        others = weights.copy()
        others[near][np.abs(weighted[near]).argmax()] = 0
        if not self.choice.gain(others, self.jumps, trial) > DIP_PENALTY:
            return False
        self._weights = weights
        # Move the variance to the blocks in which the level uses it.
        level = self.fit.level.real.copy()
        level[self.choice.window] = self.choice.smoothed(weights, self.jumps + trial).level.real
        used = np.diff(level, prepend=level[0])[near] ** 2 / self.noise
        trial[near] = used + DIP_SHAPE_MEMORY * trial[near]
        self.jumps += trial
        return True

    def update(self) -> None:
        """Bring ``fit`` up to date after a trial: in the window only, if the model stays."""
        model, window = self.choice.selected.model, self.choice.window
        if self.choice.is_local:
            self.choice.select(self._weights, self.jumps)
        if not self.choice.is_local or self.choice.selected.model != model:
            self._refit()
            return
        # Near the window's own ends, the last fit had more data, and is kept.
        start = (window.start + self._focus) // 2 if window.start else 0
        stop = (window.stop + self._focus) // 2 if window.stop < self.jumps.size else window.stop
        local = self.choice.smoothed(self._weights, self.jumps)
        inner = slice(start - window.start, stop - window.start)
        self.fit.level[start:stop] = local.level[inner]
        self.fit.step_gains[start:stop] = local.step_gains[inner]
        self.fit.step_powers[start:stop] = local.step_powers[inner]
        self._patched = True

    def finish(self) -> None:
        """Local updates do not count the parameters that jumps add."""
        if self._patched and self.jumps.any():
            self._refit()

    def _refit(self) -> None:
        self.choice.widen()
        self.choice.select(self._weights, self.jumps)
        self.fit = self.choice.smoothed(self._weights, self.jumps)
        self._patched = False

    def _step_is_better(self, step: int, weights: Floats, dip: Floats) -> bool:
        if not self.fit.step_gains[step] * (self._parts / self.noise) > self._step_penalty:
            return False
        return self.choice.gain(weights, self.jumps, self._step_jumps(step), dip) > 0

    def _step_jumps(self, step: int) -> Floats:
        jumps = np.zeros(self.jumps.size)
        variance = STEP_VARIANCE * self.fit.step_powers[step] / self.noise
        jumps[max(step - 1, 0) : step + 2] = STEP_SPILL * variance
        jumps[step] = variance
        return jumps

    def _focus_on(self, block: int, step_power: float) -> None:
        self._focus = block
        self.choice.focus(block, step_power, self._weights, self.jumps)
