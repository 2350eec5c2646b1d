"""A smoother that chooses its own order, stiffness and steps by marginal likelihood."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Flags, Floats
from processing.mains import kalman

WIDEST = 0.6  # cut-off in radians a block: 2.4 Hz
CUTOFFS = 12
# What a choice costs, in units of -2 log likelihood.
PARAMETER_COST = 5.0  # each part of a slope or curvature
WANDER_COST = {1: 5.0, 2: 0.0}  # a curve that is no polynomial; of a phase, that is expected
STEP_COST = 22.0
DIP_COST = 6.0  # the likelihood already charges for its several jumps
RARE_DIP_COST = 14.0  # a deep one, or a swell
MOST_STEPS = 40
_STEP_REACH = 25  # blocks
_INSIDE_SHARE = 0.02  # a step inside a block shows on both its sides
_MOST_REFUSALS = 4
_DIP = 5  # blocks
_USUAL_DEPTH = 0.03  # of the level
_CLEAR_DIP = 30.0  # in -2 log likelihood
_STRAIGHT = 0.6  # of the mean weight
_SHORTEST_SILENCE = 6


@dataclass(frozen=True)
class Curve:
    level: NDArray[Any]
    steps: Flags  # True where the level jumps on entering a block
    noise: float  # a value's variance times its weight
    parameters: float  # their effective number
    variance: float  # of the level's error, on average
    varies: bool  # False: the simplest curve is the best account


def smooth(
    values: NDArray[Any],
    weights: NDArray[Any],
    lowest_order: int = 1,
    margin: float = 0.0,
    dip_weights: NDArray[Any] | None = None,
) -> Curve:
    """Fit a curve through real or complex ``values``, one a block.

    Parameters
    ----------
    weights
        Proportional to inverse variance; zero where nothing is known. The scale is estimated.
    lowest_order
        1 admits a constant and a random walk; 2 starts at a straight line, as suits a phase.
    margin
        Further cost of anything but the simplest curve.
    dip_weights
        If given, brief dips and swells are sought too, such as a motor's start gives the grid.
        They are ``weights`` before any guard against outliers, to which a dip looks like one.
    """
    fit = _Fit(values, weights, lowest_order, margin)
    witnesses = None if dip_weights is None else _witnesses(dip_weights / fit.mean_weight)
    for _ in range(MOST_STEPS):  # one at a time, since each disturbs the evidence far around it
        if not ((witnesses is not None and fit.try_dip(witnesses)) or fit.try_step()):
            break
        fit.update()
    parameters = max(fit.parameters, 1)
    return Curve(
        fit.level if fit.parts == 2 else fit.level.real,
        fit.steps,
        fit.noise * fit.mean_weight,
        parameters,
        fit.noise * parameters / weights.size,
        bool(fit.best or fit.jumps.any()),
    )


def _witnesses(weights: Floats) -> Floats:
    """A bent block counts doubly little, since a QRS has more at 50 Hz than its weight allows."""
    return weights * np.minimum(weights / _STRAIGHT, 1)


class _Fit:
    """A step or a dip is extra variance of the level, ``jumps``, in a few blocks."""

    def __init__(
        self, values: NDArray[Any], weights: NDArray[Any], lowest_order: int, margin: float
    ) -> None:
        size = weights.size
        self.parts = 2 if np.iscomplexobj(values) else 1
        self.mean_weight = weights.sum(dtype=np.float64) / size + 1e-300
        self.jumps, self.steps = np.zeros(size), np.zeros(size, bool)
        self._refusals = 0
        self._series = values.astype(np.complex128)
        self._weights = weights.astype(np.float64) / self.mean_weight
        self._models, self._costs = _candidates(size, lowest_order, self.parts, margin)
        self._unknowns, self._step_cost = lowest_order, STEP_COST + margin
        self.update()

    def update(self) -> None:
        self.best, _, self.noise = self._choose(self._weights, self.jumps)
        self.level, gains, self._sizes, self.parameters = self._smoothed(self.jumps)
        self._gains = gains * (self.parts / self.noise)

    def try_step(self) -> bool:
        """Returns whether anything changed."""
        gains = self._gains
        step = int(gains.argmax())
        if not gains[step] > self._step_cost or step == 0 or self._refusals == _MOST_REFUSALS:
            return False
        # Where its moment is uncertain, a step is spread over the possible ones.
        near = slice(max(step - _STEP_REACH, 1), step + _STEP_REACH + 1)
        chances = np.exp((gains[near] - gains[step]) / 4)
        trial = np.zeros(gains.size)
        trial[near] = chances / chances.sum() * (chances > 0.02)
        trial *= 2 * self._sizes[step] / self.noise
        # It must hold without the blocks around it, or it could be a QRS complex or a spike.
        others = self._weights.copy()
        others[max(step - 2, 0) : step + 2] = 0
        if self._gain(others, trial) > self._step_cost:
            self.jumps += trial
            self.jumps[step - 1 : step + 2] += _INSIDE_SHARE * trial.max()
            self.steps[near] |= chances > 0.2
        else:
            self._weights = others
            self._refusals += 1
        return True

    def try_dip(self, witnesses: Floats) -> bool:
        """A dip must hold without its best witness, and explain more than a step would."""
        pulls = witnesses * (self._series - self.level).real
        sums, mass = (np.convolve(series, np.ones(_DIP), "same") for series in (pulls, witnesses))
        explained = sums**2 / (mass + 1e-9)
        middle = int(explained.argmax())
        if not explained[middle] > 2 * np.log(sums.size) * self.noise:
            return False
        near = slice(max(middle - _DIP + 1, 0), middle + _DIP + 1)
        depth = sums[middle] / mass[middle]
        trial = np.zeros(sums.size)
        trial[near] = depth**2 / self.noise / 4
        kept = self._weights.copy()
        kept[near] = witnesses[near]
        others = kept.copy()
        others[near][np.abs(pulls[near]).argmax()] = 0
        gain = self._gain(others, trial)
        usual = 0 < -depth / (self.level[middle].real + 1e-300) < _USUAL_DEPTH
        if not gain > (DIP_COST if usual else RARE_DIP_COST) or self._is_step(near, kept, trial):
            return False
        self._weights = kept
        # The freedom goes to where the level uses it. A faint dip would be fitted to its noise.
        for _ in range(2 if gain > _CLEAR_DIP else 0):
            level = self._smoothed(self.jumps + trial)[0].real
            trial[near] = np.diff(level, prepend=level[0])[near] ** 2 / self.noise + trial[near] / 5
        self.jumps += trial
        return True

    def _is_step(self, near: slice, weights: Floats, dip: Floats) -> bool:
        step = near.start + int(self._gains[near].argmax())
        if not self._gains[step] > self._step_cost:
            return False
        trial = np.zeros(dip.size)
        trial[step] = 2 * self._sizes[step] / self.noise
        trial[max(step - 1, 0) : step + 2] += 0.1 * trial[step]
        return self._gain(weights, trial) > self._gain(weights, dip)

    def _smoothed(self, jumps: Floats) -> tuple[kalman.Complexes, Floats, Floats, float]:
        model = self._models[:, self.best].copy()
        return kalman.smoothed(self._series, self._weights, jumps, model)

    def _gain(self, weights: Floats, trial: Floats) -> float:
        """By how much further jumps lower -2 log likelihood."""
        without = self._choose(weights, self.jumps + 1e-300 * (trial > 0))[1]  # grouped alike
        return without - self._choose(weights, self.jumps + trial)[1]

    def _choose(self, weights: Floats, jumps: Floats) -> tuple[int, float, float]:
        """The best model, its -2 log likelihood with its cost, and its noise."""
        group = min(1 + weights.size // 600, 4)
        squares, spread, count = kalman.likelihoods(
            self._series, weights, jumps, self._models, group
        )
        free = max(count - self._unknowns, 1)
        scores = self.parts * (free * np.log(squares + 1e-300) + spread) + self._costs
        best = int(np.where(np.isfinite(scores), scores, np.inf).argmin())
        return best, float(scores[best]), squares[best] / free + 1e-300


def silence(
    level: NDArray[Any], values: NDArray[Any], weights: NDArray[Any], steps: Flags, curve: Curve
) -> None:
    """Set ``level`` to zero between steps where it explains the values no better than chance."""
    changing = np.convolve(steps, np.ones(3), "same") > 0
    starts = np.append(0, np.flatnonzero(np.diff(changing)) + 1)
    lengths = np.diff(starts, append=level.size)
    explained = weights * (np.abs(values) ** 2 - np.abs(values - level) ** 2)
    chance = (8 + 3 * curve.parameters * lengths / level.size) * curve.noise
    silent = (np.add.reduceat(explained, starts) < chance) & (lengths >= _SHORTEST_SILENCE)
    level[np.repeat(silent, lengths) & ~changing] = 0


@lru_cache(maxsize=32)
def _candidates(size: int, lowest_order: int, parts: int, margin: float) -> tuple[Floats, Floats]:
    """Models for ``kalman``, the simplest first, and the cost of each.

    Order k with process noise ω ** 2k is a low-pass of cut-off ω; with none it is a polynomial.
    """
    cutoffs = np.geomspace(min(2 / size, WIDEST / 2), WIDEST, CUTOFFS)
    priors = kalman.DIFFUSE / np.array([1, size**2, size**4], float)
    # A diffuse prior costs the logarithm of its ratio to the posterior. Ours replaces that.
    refunds = np.log(kalman.DIFFUSE * size / np.array([12, 720]))
    models: list[Floats] = []
    costs: list[float] = []
    for order in range(lowest_order, 4):
        for cutoff in (0, *cutoffs):
            model = np.zeros(6)
            model[order - 1], model[3 : 3 + order] = cutoff ** (2 * order), priors[:order]
            models.append(model)
            cost = parts * (PARAMETER_COST - refunds[: order - 1]).sum()
            costs.append(cost + WANDER_COST[lowest_order] * (cutoff > 0) + margin * bool(costs))
    return np.array(models).T.copy(), np.array(costs)
