"""Rerun the papers' experiments, and print each paper's figure beside ours."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.papers.experiments import EXPERIMENTS, Experiment
from benchmarks.papers.hosts import Host, real_hosts, synthetic_host


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument(
        "--recordings",
        type=Path,
        metavar="FOLDER",
        help="also use the ECG leads in this folder that have no interference of their own",
    )
    folder = parser.parse_args(arguments).recordings
    groups: dict[str, list[Host]] = {"Synthetic": [synthetic_host]}
    if folder:
        groups["Real"] = real_hosts(folder)
        if not groups["Real"]:
            parser.error(f"{folder} has no readable ECG lead in volts, of 8 s and free of mains")
        print(f"Real: the median of {len(groups['Real'])} leads.\n")
    for experiment in EXPERIMENTS:
        print(_table(experiment, groups), end="\n\n", flush=True)


def _table(experiment: Experiment, groups: dict[str, list[Host]]) -> str:
    results = [[list(experiment(host)) for host in hosts] for hosts in groups.values()]
    columns = [f"{name}: {column}" for name in groups for column in ("ours", "`tracked`")]
    lines = [["Case", "Paper", *columns], ["---"] * 2 + ["---:"] * len(columns)]
    for number, row in enumerate(results[0][0]):
        medians = [
            np.median([(rows[number].ours, rows[number].tracked) for rows in group], axis=0)
            for group in results
        ]
        lines.append([row.case, row.paper, *map(_figure, np.concatenate(medians))])
    return "\n".join([f"## {experiment.__doc__}\n", *(f"| {' | '.join(x)} |" for x in lines)])


def _figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.{1 if abs(value) < 100 else 0}f}"


if __name__ == "__main__":
    main()
