"""How a trial writes its numbers and its verdict."""

import numpy as np

from processing.trial.result import Row


def figure(value: float) -> str:
    """Three significant digits, or the whole number, and never an exponent."""
    if value >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")


def summary(rows: list[Row], unit: str, charged_with_own: bool) -> str:
    scored = {row["label"]: row["overall"]["maximum"] for row in rows if row["overall"]}
    if not scored:
        return "Test of the methods: none of those chosen can run on this lead"
    if charged_with_own:
        return "Test of the methods: the errors include the excerpt’s own interference"
    best = min(scored, key=scored.__getitem__)
    error = f"{figure(scored[best])} {unit}"
    if len(scored) > 1 and len(set(scored.values())) == 1:
        return f"Test of the methods: each stays within {error}"
    verdict = "comes closest," if len(scored) > 1 else "stays"
    return f"Test of the methods: {best} {verdict} within {error}"
