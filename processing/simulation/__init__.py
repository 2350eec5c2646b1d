"""Synthetic ECG, interference and noise, all in millivolts and seeded; error measures."""

from processing.simulation.disturbances import interference, muscle_noise
from processing.simulation.heart import LEAD_NAMES, Heart
from processing.simulation.measures import Errors, errors, near

__all__ = ["LEAD_NAMES", "Errors", "Heart", "errors", "interference", "muscle_noise", "near"]
