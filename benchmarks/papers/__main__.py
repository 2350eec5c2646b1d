"""Rerun the papers' experiments, and print each paper's figure beside ours."""

import argparse
from pathlib import Path

from benchmarks.papers.experiments import EXPERIMENTS
from benchmarks.papers.hosts import real_hosts
from benchmarks.papers.tables import heading, table, with_table


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument(
        "--recordings",
        type=Path,
        nargs="+",
        default=[],
        metavar="FOLDER",
        help="also use the ECG leads in these folders that have no interference of their own",
    )
    parser.add_argument(
        "--update",
        type=Path,
        metavar="PAGE",
        help="also replace the tables of this Markdown page, such as docs/validation.md",
    )
    options = parser.parse_args(arguments)
    if options.update and not options.recordings:
        parser.error("--update needs --recordings, or the page would lose its real columns")
    if options.update and not options.update.is_file():
        parser.error(f"there is no page {options.update}")
    real = []
    for folder in options.recordings:
        if not (hosts := real_hosts(folder)):
            parser.error(f"{folder} has no readable ECG lead in volts, of 8 s and free of mains")
        real += hosts

    tables = {}
    for experiment in EXPERIMENTS:
        title = heading(experiment)
        tables[title] = table(experiment, real)
        print(title, tables[title], sep="\n\n", flush=True)
    if options.update:
        page = options.update.read_text(encoding="utf-8")
        for title, text in tables.items():
            page = with_table(page, title, text)
        options.update.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
