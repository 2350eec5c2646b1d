"""Tracked subtraction, in its first form: one frequency a chunk and a sliding weighted fit."""

import numpy as np
from scipy import fft, ndimage

from processing.methods.interface import Findings, Harmonic, LeadFindings, Leads, Output
from processing.settings import Settings


def run(leads: Leads, settings: Settings, output: Output) -> Findings:
    rate = leads.sampling_rate
    findings = Findings(None, leads=[LeadFindings() for _ in range(leads.count)])
    grids = (50, 60) if settings.mains == "auto" else (int(settings.mains),)
    period = 2 * max(round(rate / 110), 1) + 1
    times, frequencies, amplitudes = [], [], []
    for start, stop in leads.chunks(int(60 * rate)):
        samples = leads.window(start, stop)
        ripple = np.nan_to_num(samples)
        ripple = ripple - ndimage.uniform_filter1d(ripple, period)
        interference = np.zeros_like(ripple)
        power = (np.abs(fft.rfft(ripple, 4 * (stop - start))) ** 2).sum(axis=0)
        axis = fft.rfftfreq(4 * (stop - start), 1 / rate)
        near = np.any([np.abs(axis - grid) < 0.04 * grid for grid in grids], axis=0)
        if near.any() and power[near].max() > 100 * np.median(power[near]):
            line = float(axis[near][power[near].argmax()])
            turn = 2 * np.pi * line / rate
            carrier = np.exp(1j * turn * np.arange(stop - start))
            gain = 1 - np.sin(period * turn / 2) / (period * np.sin(turn / 2))
            energy = ndimage.uniform_filter1d(ripple**2, 2 * period)
            weight = np.isfinite(samples) / (np.abs(energy) + 1e-12)
            sums = np.array([2 * weight * ripple / carrier / gain, weight])
            for _ in range(3):
                sums = ndimage.uniform_filter1d(sums, int(2 * rate), mode="constant")
            amplitude = sums[0] / (np.abs(sums[1]) + 1e-12)
            interference = (amplitude * carrier).real.copy()
            findings.rated = 50 if line < 55 else 60
            times.append((start + stop) / 2 / rate)
            frequencies.append(line)
            amplitudes.append(np.abs(amplitude).mean(axis=1))
        output.write(start, samples, interference)
    if times:
        findings.times, findings.frequency = np.array(times), np.array(frequencies)
        findings.leads = [
            LeadFindings([Harmonic(1, frequencies[0], float(track.mean()))], track)
            for track in np.array(amplitudes).T
        ]
    return findings
