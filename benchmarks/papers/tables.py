"""An experiment's results as Markdown."""

import re
from collections.abc import Sequence
from statistics import median

from benchmarks.papers.experiments import Experiment
from benchmarks.papers.hosts import Host, synthetic_host


def heading(experiment: Experiment) -> str:
    return f"## {experiment.__doc__}"


def table(experiment: Experiment, real: Sequence[Host]) -> str:
    """A figure for real ECG is the median of the leads, with their range."""
    columns = ["Synthetic", "Synthetic, `tracked`"]
    if real:
        columns += [f"{len(real)} real leads", "Real, `tracked`"]
    lines = [["Case", "Paper", *columns], ["---"] * 2 + ["---:"] * len(columns)]
    for row, *others in zip(*map(experiment, [synthetic_host, *real]), strict=True):
        lines.append([row.case, row.paper, _figure(row.ours), _figure(row.tracked)])
        if others:
            lines[-1] += _spread([it.ours for it in others]), _spread([it.tracked for it in others])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def with_table(page: str, title: str, text: str) -> str:
    """The page with ``text`` in place of the first table in the section headed ``title``."""
    before_table = rf"^{re.escape(title)}\n(?:(?![|#]).*\n)*"
    found = re.search(rf"{before_table}((?:\|.*\n)+)", page, re.MULTILINE)
    if not found:
        raise SystemExit(f"The page has no table under the heading {title!r}. Add one.")
    return page[: found.start(1)] + text + page[found.end(1) :]


def _spread(values: list[float]) -> str:
    return f"{_figure(median(values))} ({_figure(min(values))}–{_figure(max(values))})"


def _figure(value: float) -> str:
    return f"{value:,.{1 if abs(value) < 100 else 0}f}"
