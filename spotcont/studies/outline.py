"""The points of a curve, from a CSV file as a spreadsheet saves it."""

import csv
import re
from pathlib import Path

import numpy as np

from spotcont.studies.errors import StudyError
from spotcont.studies.limits import MAX_CURVE_POINTS
from spotcont.studies.text import read_text

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_HEADING = re.compile(r"([xy])\s*([(\[].*)?", re.IGNORECASE)  # a unit may follow
_COMMENT = re.compile(r"^\s*#(?![A-Z/0]+[!?]|N/A|NV\b|##+[,;\t])")  # but not a cell like #DIV/0!

_Row = tuple[int, list[str]]  # a line's number and its cells


def read_outline(path: Path) -> np.ndarray:
    """Shape (n, 2), from the columns headed x and y, or else from the only two."""
    rows = _rows(read_text(path))
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise StudyError("no line holds two numbers, x and y")
    above, data = rows[:first], rows[first:]
    if len(data) > MAX_CURVE_POINTS:
        raise StudyError(f"it has more points than the limit of {MAX_CURVE_POINTS:,}")
    # A line just above the data that holds one number is a damaged point, not a title.
    while above and any(map(_NUMBER.fullmatch, above[-1][1])):
        data.insert(0, above.pop())
    columns, width = _columns(above, data[0])
    return np.array([_point(row, columns, width) for row in data])


def _rows(text: str) -> list[_Row]:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"|') and (not _COMMENT.match(line) or _is_heading(line))
    ]
    if not lines:
        raise StudyError("the file is empty")
    # A comma beside any other separator is a decimal comma. Titles cannot outvote the data.
    delimiter = next(
        (
            mark
            for mark in ";\t|,"
            if 2 * sum(mark in line.strip() for _, line in lines) > len(lines)
        ),
        " ",
    )
    if delimiter == "," and re.fullmatch(r"\S*\d,\d\S* +\S*\d,\d\S*", lines[len(lines) // 2][1]):
        delimiter = " "
    try:
        return [
            (number, _cells(_COMMENT.sub("", line).lstrip(" "), delimiter))
            for number, line in lines
        ]
    except csv.Error as error:
        raise StudyError(f"this is not a CSV file: {error}") from None


def _is_heading(line: str) -> bool:
    """NumPy writes the column names as a comment."""
    return sorted(re.findall(r"\w+", line.lower())) == ["x", "y"]


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _filled(cells: list[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell]


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2


def _columns(above: list[_Row], first: _Row) -> tuple[list[int], int]:
    """Where x and y are, and how many cells a line may have."""
    for _, cells in reversed(above):
        headed = [(m[1].lower(), i) for i, c in enumerate(cells) if (m := _HEADING.fullmatch(c))]
        if sorted(name for name, _ in headed) == ["x", "y"]:
            return [index for _, index in sorted(headed)], _filled(cells)[-1] + 1
    filled = _filled(first[1])
    if len(filled) != 2:
        raise StudyError(
            f"line {first[0]} has {len(filled)} values; head two columns x and y, "
            "or keep only those two. Decimal commas need semicolons between the columns"
        )
    return filled, filled[-1] + 1


def _point(row: _Row, columns: list[int], width: int) -> list[float]:
    number, cells = row
    if any(cells[width:]):
        raise StudyError(
            f"line {number} has more values than there are columns; "
            "decimal commas need semicolons between the columns"
        )
    point = []
    for name, column in zip("xy", columns, strict=True):
        cell = cells[column] if column < len(cells) else ""
        if not _NUMBER.fullmatch(cell):
            raise StudyError(f"line {number}: {name} must be a number, not {cell[:40]!r}")
        point.append(float(cell.replace(",", ".")))
    return point
