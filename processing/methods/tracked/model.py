"""The interference of one segment: phase, amplitudes and weights, each refined in turn."""

import numpy as np

from processing.arrays import Flags, Floats
from processing.mains.phase import AUDIBLE, Pool, acquire
from processing.mains.phasors import TINY, Phasors, Singles, local_lines, phasors, quantile
from processing.methods.tracked import harmonics
from processing.methods.tracked.amplitudes import Amplitudes, fit_amplitudes
from processing.methods.tracked.blocks import Probe
from processing.methods.tracked.search import Line
from processing.methods.tracked.synthesis import Carrier

MOST_ROUNDS = 6
SETTLED = 1.25  # the rounds end when no lead's residual variance falls by more than this factor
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

        drift = acquire(line.amplitudes, line.weights, line.ridge)
        still = line.amplitudes * phasors(-drift)
        means, power = local_lines(still, line.weights, 2 * line.ridge.reach)
        self._fit_fundamental(line.nominal + drift, still, means * (power > AUDIBLE))

        floor = line.floor
        residual = np.empty_like(self.blocks.values)
        for round_ in range(MOST_ROUNDS):
            if not self.orders[1].present.any():
                self.orders = {1: self.orders[1]}
                break
            np.copyto(residual, self.blocks.values)
            self.add_to(residual, -1)
            self._fit_harmonics(residual)
            previous, (self.weights, floor) = (
                floor,
                self.blocks.weights(residual, self.carrier.turn),
            )
            [probe] = Probe.several(self.blocks.size, np.array([self.carrier.turn]))
            miss = probe.measure(residual, self.carrier.phase)
            fitted = self.orders[1].values
            self._fit_fundamental(self.carrier.phase, fitted + miss, fitted, robust=True)
            calm = round_ >= 2 or self.orders[1].steady is self.orders[1].values
            if calm and (previous < SETTLED * floor).all():
                break

    def add_to(self, values: Singles, sign: int = 1) -> None:
        for order, amplitudes in self.orders.items():
            self.carrier.add(values, order, amplitudes.values, sign)

    @property
    def steps(self) -> Flags:
        """(leads, blocks): where a lead's interference jumps on entering a block."""
        fundamental = self.orders[1]
        return fundamental.steps | (self.shared_steps & fundamental.present[:, None])

    def _fit_fundamental(
        self, phase: Floats, still: Phasors, fitted: Phasors, robust: bool = False
    ) -> None:
        miss = still - fitted
        weights = _without_outliers(miss, self.weights) if robust else self.weights
        # A lead that goes its own way counts as noisy, so that it cannot lead the others astray.
        pool = Pool(still - self.orders[1].steady if robust else miss, weights)
        self.shared_steps[:] = False
        if track := pool.phase(still, fitted, phase):
            still = still * phasors(phase - track.level)
            phase, self.phase_variance = track.level, track.variance
            self.shared_steps |= track.steps
        envelope = pool.envelope(still, self._envelope)
        self.shared_steps |= envelope.steps
        largest = np.abs(envelope.level).max()
        if envelope.varies and largest > 0:
            self._envelope = (envelope.level / largest).astype(np.float32)
            self.envelope_variance = envelope.variance / np.mean(envelope.level**2)
        else:
            self._envelope, self.envelope_variance = np.ones_like(self._envelope), 0.0
        self.carrier = Carrier(phase, self.blocks.size)
        self.measured = still
        self.orders[1] = fit_amplitudes(still, weights, self._envelope[None])

    def _fit_harmonics(self, residual: Singles) -> None:
        """Refit each in turn on what the others leave, and keep ``residual`` up to date."""
        carrier, fundamental = self.carrier, self.orders[1]
        sizes = np.abs(fundamental.values)
        shapes = sizes / (sizes.max(axis=1, keepdims=True) + TINY)
        shapes[~fundamental.present] = self._envelope
        probes = harmonics.probes(carrier, max(self.orders))
        for order in [order for order in self.orders if order > 1]:
            probe = probes.pop(order, None)
            if probe is None:
                carrier.add(residual, order, self.orders.pop(order).values)
            else:
                self._fit_harmonic(residual, order, probe, shapes)
        for order in harmonics.screen(residual, self.weights, shapes, carrier.phase, probes):
            self._fit_harmonic(residual, order, probes[order], shapes)

    def _fit_harmonic(self, residual: Singles, order: int, probe: Probe, shapes: Singles) -> None:
        phase = order * self.carrier.phase
        measured = probe.measure(residual, phase)
        if probe.mirror:
            measured = probe.unmirrored(measured, phase, self.weights, shapes)
        if old := self.orders.pop(order, None):
            measured += old.values
            self.carrier.add(residual, order, old.values)
        inflation = 4 if probe.mirror else 1
        new = fit_amplitudes(measured, self.weights, shapes, self.orders[1].present, inflation)
        if new.present.any():
            self.orders[order] = new
            self.carrier.add(residual, order, new.values, -1)


def _without_outliers(miss: Phasors, weights: Singles) -> Singles:
    """Huber's weights: a block that is far off keeps a bounded pull, so real changes show."""
    squares = np.abs(miss) ** 2 * weights
    limit = OUTLIER * quantile(squares, 0.5) + TINY
    return weights * np.sqrt(limit / np.maximum(squares, limit))
