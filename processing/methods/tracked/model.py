"""The interference of one segment: phase, amplitudes and weights, each refined in turn."""

import numpy as np

from processing.arrays import Flags, Floats
from processing.mains.phase import Pool, acquire
from processing.mains.phasors import TINY, Phasors, Singles, phasors, quantile, weighted_squares
from processing.methods.tracked import harmonics
from processing.methods.tracked.amplitudes import Amplitudes, fit_amplitudes
from processing.methods.tracked.blocks import Probe
from processing.methods.tracked.rhythm import is_heartbeat
from processing.methods.tracked.search import Line
from processing.methods.tracked.synthesis import Carrier

MOST_ROUNDS = 6
SETTLED_FLOOR = 1.25  # a smaller fall of the residual variance uncovers no further harmonic
SETTLED_CHANGE = 0.25  # of a block's noise: after a smaller change, another round gains nothing
SLIGHT_CHANGE = 0.05
AMPLE_BLOCKS = 2000  # fewer, or interference that comes and goes, always get a second round
RESTLESS_BLOCKS = 50  # a slower beat cannot be told from the curve of a restless fundamental
OUTLIER = 4.0  # times the median squared miss: beyond it, a block's weight falls


class Model:
    """Amplitudes are in the units of ``blocks``."""

    def __init__(self, line: Line) -> None:
        self.blocks = line.blocks
        self.weights = line.weights
        self.orders: dict[int, Amplitudes] = {}
        self.shared_steps = np.zeros(line.nominal.size, bool)
        self.phase_variance = self.envelope_variance = 0.0
        self._envelope = np.ones(line.nominal.size, np.float32)

        drift, rough = acquire(line.amplitudes, line.weights, line.ridge)
        still = line.amplitudes * phasors(-drift)
        self._fit_fundamental(line.nominal + drift, still, line.weights, rough, still - rough)

        self._floor = line.floor
        self._residual = np.empty_like(self.blocks.values)
        for rounds in range(1, MOST_ROUNDS + 1):
            change = self._refine()
            delicate = line.nominal.size < AMPLE_BLOCKS or self._envelope.min() < 0.5
            if change < SETTLED_CHANGE and (rounds > 1 or not delicate):
                break
        if not self.orders[1].present.any():
            self.orders = {1: self.orders[1]}

    def interference(self) -> Singles:
        """In blocks. It takes the memory of the residual, so the fit must be over."""
        return self._synthesise(None, 1)

    def _synthesise(self, source: Singles | None, sign: int) -> Singles:
        self._subtracted = {order: amplitudes.values for order, amplitudes in self.orders.items()}
        self.carrier.add(self._subtracted, sign, source, self._residual)
        return self._residual

    @property
    def steps(self) -> Flags:
        """(leads, blocks): where a lead's interference jumps on entering a block."""
        fundamental = self.orders[1]
        return fundamental.steps | (self.shared_steps & fundamental.present[:, None])

    def _refine(self) -> float:
        """One round. Returns the mean squared change of the fundamental, over a block's noise."""
        self._synthesise(self.blocks.values, -1)
        for passes in range(MOST_ROUNDS):
            known = set(self.orders)
            self._fit_harmonics()
            if (passes and known == set(self.orders)) or not self._reweigh():
                break
        phase, old = self.carrier.phase, self.orders[1]
        miss = Probe.at(self.blocks.size, self.carrier.turn).measure(self._residual, phase)
        still, weights = old.values + miss, _without_outliers(miss, self.weights)
        # A lead that goes its own way counts as noisy, so that it cannot lead the others astray.
        self._fit_fundamental(phase, still, weights, old.values, still - old.steady)
        new = self.orders[1]
        change = new.values * phasors(self.carrier.phase - phase) - old.values
        return _over_noise(change, weights, new)

    def _reweigh(self) -> bool:
        """Judge linearity on what the model leaves. Returns whether that has become much less."""
        previous = self._floor
        self.weights, self._floor = self.blocks.weights(self._residual, self.carrier.turn)
        return bool((previous > SETTLED_FLOOR * self._floor).any())

    def _fit_fundamental(
        self, phase: Floats, still: Phasors, weights: Singles, fitted: Phasors, noise: Phasors
    ) -> None:
        pool = Pool(noise, weights)
        self.shared_steps[:] = False
        if track := pool.phase(still, fitted, phase):
            still = still * phasors(phase - track.level)
            phase, self.phase_variance = track.level, track.variance
            self.shared_steps |= track.steps
        envelope = pool.envelope(still, self._envelope, self.weights)
        self.shared_steps |= envelope.steps
        largest = np.abs(envelope.level).max()
        if envelope.varies and largest > 0:
            self._envelope = (envelope.level / largest).astype(np.float32)
            self.envelope_variance = envelope.variance / np.mean(envelope.level**2)
        else:
            self._envelope, self.envelope_variance = np.ones_like(self._envelope), 0.0
        self.carrier = Carrier(
            phase, self.blocks.size, np.flatnonzero(np.abs(self._envelope) > 0.3)
        )
        self.measured = still
        self.orders[1] = fit_amplitudes(still, weights, self._envelope[None], not self.orders)

    def _fit_harmonics(self) -> None:
        """Refit each in turn on what the others leave, and keep the residual up to date."""
        carrier, fundamental, residual = self.carrier, self.orders[1], self._residual
        sizes = np.abs(fundamental.values)
        shapes = sizes / (sizes.max(axis=1, keepdims=True) + TINY)
        shapes[~fundamental.present] = self._envelope
        duration = float((shapes.max(axis=0) ** 2).sum())
        if fundamental.steady is not fundamental.values:
            duration = min(duration, RESTLESS_BLOCKS)
        probes = harmonics.probes(carrier, max(self.orders), duration)
        for order in [order for order in self.orders if order > 1]:
            probe = probes.pop(order, None)
            if probe is None:
                del self.orders[order]
                carrier.add({order: self._subtracted.pop(order)}, 1, residual, residual)
            else:
                self._fit_harmonic(order, probe, shapes)
        screen = harmonics.Screen(self.weights, shapes, carrier.phase)
        # A strong harmonic casts suspicion on others, so they are looked at again without it.
        while suspects := screen.suspects(residual, probes):
            self._fit_harmonic(suspects[0], probes[suspects[0]], shapes)
            probes = {order: probes[order] for order in suspects[1:]}

    def _fit_harmonic(self, order: int, probe: Probe, shapes: Singles) -> None:
        phase, residual = order * self.carrier.phase, self._residual
        measured = probe.measure(residual, phase)
        if probe.mirror:
            measured = probe.unmirrored(measured, phase, self.weights, shapes)
        old = self._subtracted.get(order)
        if old is not None:
            measured += old
        hosts, inflation = self.orders[1].present, 4 if probe.mirror else 1
        new = fit_amplitudes(measured, self.weights, shapes, old is None, hosts, inflation)
        if (
            old is None
            and new.present.any()
            and is_heartbeat(order, self.carrier, measured, new.values, self.weights)
        ):
            return
        if new.present.any():
            self.orders[order] = new
        else:
            self.orders.pop(order, None)
            if old is None:
                return
        # A change that is lost in the noise of a block is not worth a pass over the samples.
        change = new.values if old is None else new.values - old
        if old is None or probe.mirror or _over_noise(change, self.weights, new) > SLIGHT_CHANGE:
            self.carrier.add({order: change}, -1, residual, residual)
            self._subtracted[order] = new.values


def _over_noise(change: Phasors, weights: Singles, fit: Amplitudes) -> float:
    """The mean square of a change over a block's noise, in the lead where that is largest."""
    return float((weighted_squares(change, weights).mean(axis=1) / (fit.noise + 1e-30)).max())


def _without_outliers(miss: Phasors, weights: Singles) -> Singles:
    """Huber's weights: a block that is far off keeps a bounded pull, so real changes show."""
    squares = weighted_squares(miss, weights)
    limit = OUTLIER * quantile(squares, 0.5) + TINY
    return weights * np.sqrt(limit / np.maximum(squares, limit))
