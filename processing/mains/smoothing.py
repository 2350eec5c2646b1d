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
MOST_STEPS = 40
_STEP_REACH = 25  # blocks
_INSIDE_SHARE = 0.02  # a step inside a block shows on both its sides
_MOST_REFUSALS = 4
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
    values: NDArray[Any], weights: NDArray[Any], lowest_order: int = 1, margin: float = 0.0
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
    """
    parts, size = 2 if np.iscomplexobj(values) else 1, weights.size
    series = values.astype(np.complex128)
    mean_weight = weights.sum(dtype=np.float64) / size + 1e-300
    weights = weights.astype(np.float64) / mean_weight
    models, costs = _candidates(size, lowest_order, parts, margin)
    group = min(1 + size // 600, 4)

    def choose(jumps: Floats) -> tuple[int, float, float]:
        """The best model, its -2 log likelihood with its cost, and its noise."""
        squares, spread, count = kalman.likelihoods(series, weights, jumps, models, group)
        free = max(count - lowest_order, 1)
        scores = parts * (free * np.log(squares + 1e-300) + spread) + costs
        best = int(np.where(np.isfinite(scores), scores, np.inf).argmin())
        return best, scores[best], squares[best] / free + 1e-300

    jumps, steps = np.zeros(size), np.zeros(size, bool)
    best, _, noise = choose(jumps)
    step_cost, refusals = STEP_COST + margin, 0
    for _ in range(MOST_STEPS):
        model = models[:, best].copy()
        level, gains, sizes, parameters = kalman.smoothed(series, weights, jumps, model)
        gains *= parts / noise
        step = int(gains.argmax())  # one at a time, since a step raises the gains far around it
        if not gains[step] > step_cost or step == 0 or refusals == _MOST_REFUSALS:
            break
        # Where its moment is uncertain, a step is spread over the possible ones.
        near = slice(max(step - _STEP_REACH, 1), step + _STEP_REACH + 1)
        chances = np.exp((gains[near] - gains[step]) / 4)
        trial = np.zeros(size)
        trial[near] = 2 * sizes[step] / noise * chances / chances.sum() * (chances > 0.02)
        # It must hold without the blocks around it, or it could be a QRS complex or a spike.
        touching = slice(max(step - 2, 0), step + 2)
        kept, weights[touching] = weights[touching].copy(), 0
        without = choose(jumps + 1e-300 * (trial > 0))[1]  # merged into the same groups
        if without - choose(jumps + trial)[1] > step_cost:
            jumps += trial
            jumps[step - 1 : step + 2] += _INSIDE_SHARE * trial.max()
            steps[near] |= chances > 0.2
            weights[touching] = kept
        else:
            refusals += 1
        best, _, noise = choose(jumps)
    parameters = max(parameters, 1)
    return Curve(
        level if parts == 2 else level.real,
        steps,
        noise * mean_weight,
        parameters,
        noise * parameters / size,
        bool(best or jumps.any()),
    )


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
    models, costs = [], []
    for order in range(lowest_order, 4):
        for cutoff in (0, *cutoffs):
            model = np.zeros(6)
            model[order - 1], model[3 : 3 + order] = cutoff ** (2 * order), priors[:order]
            models.append(model)
            cost = parts * (PARAMETER_COST - refunds[: order - 1]).sum()
            costs.append(cost + WANDER_COST[lowest_order] * (cutoff > 0) + margin * bool(costs))
    return np.array(models).T.copy(), np.array(costs)
