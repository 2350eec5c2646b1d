"""The registry of methods. ``interface.py`` says what a method's module provides."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Literal


@dataclass(frozen=True)
class Method:
    label: str
    citation: str
    module: str  # provides run(leads, settings, output) -> Findings
    checks: str = ""  # provides check(settings, sampling_rate); light, as the site imports it


_LEVKOV = (
    "Levkov C, Mihov G, Ivanov R, Daskalov I, Christov I, Dotsinsky I. Removal of power-line "
    "interference from the ECG: a review of the subtraction procedure. "
    "BioMed Eng OnLine 4:50, 2005."
)
_BAZHYNA = (
    "Bazhyna A, Christov I, Gotchev A, Daskalov I, Egiazarian K. Powerline interference "
    "suppression in high-resolution ECG. Computers in Cardiology 30:561-564, 2003."
)
_DOTSINSKY = (
    "Dotsinsky I. An approach to successful power-line interference suppression in ECG signals. "
    "Int J Bioautomation, 2022."
)

METHODS = {
    "tracked": Method("Tracked subtraction", _LEVKOV, "tracked"),
    "subtraction": Method("Subtraction procedure", _LEVKOV, "subtraction", "subtraction_checks"),
    "regression": Method("Regression subtraction", _BAZHYNA, "regression", "nyquist_checks"),
    "adaptive-notch": Method("Adaptive notch", _DOTSINSKY, "adaptive_notch", "nyquist_checks"),
    "notch": Method("Notch filter", _BAZHYNA, "notch", "nyquist_checks"),
    "spectral-interpolation": Method(
        "Spectral interpolation", _BAZHYNA, "spectral_interpolation", "nyquist_checks"
    ),
}


def load_method(name: str, part: Literal["module", "checks"] = "module") -> ModuleType:
    """Import on first use: kernels are slow to load, and the site never runs them."""
    return import_module(f"{__name__}.{getattr(METHODS[name], part)}")
