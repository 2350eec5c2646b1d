"""Where a table's data begin and what its columns hold, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from processing.errors import InputError
from processing.formats.table import dialect, vocabulary
from processing.formats.table.cells import (
    COMMENT,
    ONE_COLUMN,
    Kind,
    filled_width,
    kind_of,
    numbered_lines,
    split,
)
from processing.formats.table.facts import Facts, is_fact, rate_of_interval, read_facts
from processing.formats.table.headings import Heading, header_cells, heading_rows, headings
from processing.limits import Limits

_JUDGED_LINES = 120
_VALUES = (Kind.NUMBER, Kind.MOMENT)

Line = tuple[int, str]


@dataclass(frozen=True)
class Layout:
    separator: str
    decimal_mark: str
    first_line: int  # of the data, counted from 1
    header_lines: list[str]
    facts: Facts
    headings: list[Heading]
    kinds: list[Kind]  # by column; EMPTY where the first rows hold nothing
    rows: list[list[str]]  # the first rows of data, each as wide as the table
    warnings: list[str]


def find_layout(text_lines: Sequence[str], limits: Limits) -> Layout:
    lines = list(numbered_lines(text_lines))
    judged = _likely_data(lines)
    if not judged:
        raise _no_table()
    declared = dialect.declared_separator(lines[0][1])
    if declared:
        lines = lines[1:]
    limits.check("channels", max(judged[-1].count(mark) for mark in ",;\t") - 8)
    separator = dialect.find_separator(judged)
    if declared and sum(declared in line for line in judged) > len(judged) / 2:
        separator = declared
    elif separator == "," and dialect.may_be_decimal_commas(judged):
        separator = _one_column_or_two(lines)
    kinds = _column_kinds([split(line, separator) for line in judged])
    limits.check("channels", len(kinds) - 8)  # some columns may be times and counters
    start = _first_data(lines, separator, kinds)
    above = [line for _, line in lines[:start]]
    numbered = [
        (number, cells)
        for number, line in lines[start:]
        if _is_data(cells := split(line, separator), kinds, strict=False)
    ]
    names, unit_row, facts_end = heading_rows(above, separator, len(kinds))
    _refuse_split_decimals(above, names, numbered, separator)
    rows = [cells for _, cells in numbered]
    # Columns that are seldom filled show only in the headings or in a few rows.
    usual_width = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(len(kinds), min(filled_width(names), usual_width))
    rows = [[*cells, *[""] * width][:width] for cells in rows]
    kinds += [_kind([row[column] for row in rows]) for column in range(len(kinds), width)]
    facts = read_facts(above if not names else above[:facts_end] + above[facts_end + 1 :])
    facts.rate = facts.rate or (rate_of_interval(unit_row[0]) if unit_row else None)
    numeric = [column for column, kind in enumerate(kinds) if kind is Kind.NUMBER]
    mark = dialect.decimal_mark(numbered, numeric)
    warnings = list(facts.warnings)
    if doubtful := dialect.doubtful_commas(numbered, separator):
        warnings.append(f"The comma in values such as {doubtful} was read as a decimal mark.")
    columns = headings(names, unit_row, facts, width)
    return Layout(separator, mark, lines[start][0], above, facts, columns, kinds, rows, warnings)


def _no_table() -> InputError:
    return InputError(
        "no_samples",
        "This file holds no table of numbers. Give a file with one row for each sample and one "
        "column for each channel.",
    )


def _likely_data(lines: Sequence[Line]) -> list[str]:
    """A spread of the lines that are mostly digits."""
    candidates = [
        line
        for _, line in lines
        if not COMMENT.match(line) and (any(map(str.isdigit, line)) or "nan" in line.lower())
    ]
    plain = [line for line in candidates if sum(map(str.isalpha, line)) < len(line) / 3]
    chosen = plain if len(plain) > len(candidates) / 10 else candidates
    # An odd stride does not fall in step with a channel that fills every other row.
    return chosen[:: len(chosen) // _JUDGED_LINES | 1]


def _one_column_or_two(lines: Sequence[Line]) -> str:
    start = _first_data(lines, ONE_COLUMN, [Kind.NUMBER])
    above, data = [line for _, line in lines[:start]], [line for _, line in lines[start:]]
    names, unit_row, facts_end = heading_rows(above, ",", 2)
    facts = read_facts(above)
    one_unit_line = len(facts.units) == 1 and facts_end == len(above) - 1 - (not above[-1].strip())
    if (names or unit_row) and not one_unit_line:
        return ","
    one_name = bool(above) and bool(heading_rows(above, ",", 1)[0]) and "," not in above[-1]
    some_whole = any(line.strip().lstrip("-").isdigit() for line in data[:-1])
    if dialect.must_be_decimal_commas(data) or len(facts.names) == 1:
        return ONE_COLUMN
    # Among many decimals, some would begin with 0.
    return ONE_COLUMN if some_whole or (len(data) < 100 and (one_name or one_unit_line)) else ","


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    rows = [row for row in rows if any(kind_of(cell) is not Kind.TEXT for cell in row if cell)]
    if not rows:
        raise _no_table()
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    rows = [row for row in rows if len(row) >= width]
    kinds = [_kind([row[column] for row in rows]) for column in range(width)]
    while kinds and kinds[-1] is Kind.EMPTY:
        kinds.pop()
    if Kind.NUMBER not in kinds:
        raise _no_table()
    return kinds


def _kind(cells: Sequence[str]) -> Kind:
    counts = Counter(kind_of(cell) for cell in reversed(cells) if cell)
    missing = counts.pop(Kind.MISSING, 0)
    if not counts:
        return Kind.NUMBER if missing else Kind.EMPTY
    return counts.most_common(1)[0][0]


def _is_data(cells: list[str], kinds: list[Kind], strict: bool) -> bool:
    """Strictly, every cell fits its column. Loosely, the first that should hold a value does."""
    if len(cells) < len(kinds) and (strict or len(cells) < 2):
        return False
    pairs = [(cell, kind) for cell, kind in zip(cells, kinds, strict=False) if kind in _VALUES]
    if not strict:
        return bool(pairs) and kind_of(pairs[0][0]) in (pairs[0][1], Kind.MISSING)
    found = [(kind_of(cell), kind) for cell, kind in pairs if cell]
    return bool(found) and all(actual in (kind, Kind.MISSING) for actual, kind in found)


def _first_data(lines: Sequence[Line], separator: str, kinds: list[Kind]) -> int:
    filled = [index for index, (_, line) in enumerate(lines) if line.strip(f' \t"-{separator}')]

    def cells_at(place: int) -> list[str]:
        return split(lines[filled[place]][1], separator)

    def fits(place: int, strict: bool) -> bool:
        return _is_data(cells_at(place), kinds, strict)

    for place in range(len(filled)):
        following = range(place, min(place + 5, len(filled)))
        if fits(place, True) and sum(fits(each, False) for each in following) >= len(following) / 2:
            break
    else:
        raise _no_table()
    while place and fits(place - 1, False) and kind_of(cells_at(place - 1)[0]) in _VALUES:
        place -= 1
    if place > 1 and _is_spoiled_row(cells_at(place - 1), cells_at(place - 2), len(kinds)):
        place -= 1
    if place + 1 < len(filled) and _numbers_the_columns(cells_at(place), cells_at(place + 1)):
        place += 1
    return filled[place]


def _is_spoiled_row(cells: list[str], above: list[str], width: int) -> bool:
    """A row of values with a word in its first cell, as in "about 0.5", is still a sample."""
    if filled_width(cells) != width or any(kind_of(cell) not in _VALUES for cell in cells[1:width]):
        return False
    if is_fact(cells[0]) or not re.search(r"\d\.\d" if width == 1 else r"\d", cells[0]):
        return False
    return width > 2 or [kind_of(cell) for cell in above] == [Kind.TEXT] * width


def _numbers_the_columns(first: list[str], second: list[str]) -> bool:
    """pandas heads nameless columns 0, 1, 2 and leaves its index unnamed."""
    if first[0] == "" and second[0] == "0":
        return first[1:] == [str(n) for n in range(len(first) - 1)]
    counts = first == [str(n) for n in range(len(first))]
    return counts and len(first) > 2 and (len(first) > 3 or "." in "".join(second))


def _refuse_split_decimals(
    above: list[str], names: list[str], rows: list[tuple[int, list[str]]], separator: str
) -> None:
    """Commas cannot separate both cells and decimals unless the cells are quoted."""
    if separator != "," or not above or any("." in cell for _, row in rows for cell in row):
        return
    line, widest = max(rows, key=lambda row: filled_width(row[1]))
    count, width = filled_width(names or header_cells(above[-1], ",", 0)), filled_width(widest)
    padded = any(len(cell) > 1 and cell[0] == "0" for _, row in rows for cell in row[1:])
    timed = vocabulary.TIME.search(vocabulary.words(above[-1]))
    if 1 < count < width <= 2 * count and (padded or (timed and width == 2 * count)):
        raise InputError(
            "ambiguous_number",
            f"Line {line} has {width} cells under {count} headings, so commas seem to mark both "
            "cells and decimals. Save the file with semicolons between cells, or decimal points.",
        )
