from collections.abc import Mapping
from typing import Any

import numpy as np
from django import template

from processing.trial.settings import EXCERPT_SETTINGS, TRIAL_DECLARATIONS

register = template.Library()


@register.filter
def figure(value: float) -> str:
    """Three significant digits, or the whole number, and never an exponent."""
    if value >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")


@register.filter
def added(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Label and value of what a trial added to the excerpt."""
    return [
        (declared.label, f"{settings[name]:g} {declared.unit}")
        for name, declared in TRIAL_DECLARATIONS.items()
        if name not in EXCERPT_SETTINGS and settings[name]
    ]
