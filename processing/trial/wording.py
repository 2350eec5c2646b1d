"""How a trial writes its numbers."""

import numpy as np


def figure(value: float) -> str:
    """Three significant digits, or the whole number, and never an exponent."""
    if value >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")
