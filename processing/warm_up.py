"""Compiles or loads kernels ahead of the first recording."""

import numpy as np

from processing.cleaning import clean
from processing.methods import METHODS
from processing.settings import Settings


def warm_up() -> None:
    rate = 500
    time = np.arange(10 * rate) / rate
    noise = np.random.default_rng(0).normal(0, 0.005, (2, time.size))
    signal = noise + 0.2 * np.sin(2 * np.pi * 50.3 * time)
    for method in METHODS:
        clean(signal, rate, Settings(method=method))
