"""What separates a table's cells, and what marks its decimals."""

import re
from collections.abc import Sequence

from processing.errors import InputError
from processing.formats.table.cells import ONE_COLUMN, SPACES, Kind, kind_of, split

_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_COMMA_DECIMAL = re.compile(r"[-+−]?(?:0|[1-9]\d*)(?:,\d+(?:[eE][-+]?\d+)?)?")
_ONLY_AS_DECIMAL = re.compile(r"[-−]0,.*|.*,0\d.*")
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def declared_separator(line: str) -> str | None:
    found = _DECLARED.match(line)
    return found[1] if found else None


def find_separator(lines: Sequence[str]) -> str:
    """The separator of ``lines``, most of which are data."""
    for separator in "\t;|":
        if sum(separator in line for line in lines) > len(lines) / 2 and _score(lines, separator):
            return separator
    return max((",", SPACES, ONE_COLUMN), key=lambda separator: _score(lines, separator))


def _score(lines: Sequence[str], separator: str) -> float:
    """The share of cells that hold values; 0 if the separator is absent or yields no numbers."""
    rows = [split(line, separator) for line in lines]
    if separator != ONE_COLUMN and sum(len(row) > 1 for row in rows) < len(rows) / 2:
        return 0.0
    kinds = [kind_of(cell) for row in rows for cell in row if cell]
    if Kind.NUMBER not in kinds and Kind.MISSING not in kinds:
        return 0.0
    return 1 - kinds.count(Kind.TEXT) / len(kinds)


def may_be_decimal_commas(lines: Sequence[str]) -> bool:
    """Whether lines such as ``-68,862`` could be one column as well as two."""
    return sum(bool(_COMMA_DECIMAL.fullmatch(line.strip())) for line in lines) > 0.9 * len(lines)


def must_be_decimal_commas(lines: Sequence[str]) -> bool:
    """Nobody writes the whole numbers -0 or 034."""
    return any(_ONLY_AS_DECIMAL.fullmatch(line.strip()) for line in lines)


def decimal_mark(rows: Sequence[tuple[int, list[str]]], columns: Sequence[int]) -> str:
    """The mark that most numbers use. Refuses a column where it may group thousands instead."""
    commas = points = 0
    for column in columns:
        cells = [(line, row[column]) for line, row in rows if column < len(row)]
        marked = [(line, cell) for line, cell in cells if "," in cell or "." in cell]
        commas += sum("," in cell for _, cell in marked)
        points += sum("." in cell for _, cell in marked)
        if marked and all(_LIKE_THOUSANDS.fullmatch(cell) for _, cell in marked):
            plain = [cell for _, cell in cells if re.fullmatch(r"-?\d{3}", cell)]
            if len(plain) > len(cells) / 100:
                line, cell = marked[0]
                raise InputError(
                    "ambiguous_number",
                    f"In line {line}, “{cell}” may have decimals or a thousands separator: the "
                    f"same column holds {plain[0]}. Save the file without thousands separators.",
                )
    return "," if commas > points else "."


def doubtful_commas(rows: Sequence[tuple[int, list[str]]], separator: str) -> str | None:
    """A cell such as ``2,044``, if nothing else in the table shows that commas mark decimals."""
    marked = [cell for _, row in rows for cell in row if "," in cell]
    if separator != ";" and marked and all(_LIKE_THOUSANDS.fullmatch(cell) for cell in marked):
        return marked[0]
    return None
