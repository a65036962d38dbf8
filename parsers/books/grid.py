"""The cells of a CSV, TSV or xlsx file, as text."""

import csv
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from python_calamine import CalamineError, CalamineWorkbook

from parsers.archive import Limits, is_workbook, open_zip
from parsers.decode import decode
from parsers.problems import Problem, Rejected, refusal

_DELIMITERS = ",;\t|"
_CELL_REFERENCE = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"')
_BYTES_A_CELL = 32


@dataclass
class Grid:
    """The rows that are not empty, each with its line number."""

    rows: list[tuple[int, list[str]]]
    delimiter: str = ""  # none for a workbook
    sheet: str = ""
    notices: list[str] = field(default_factory=list)


def read_grids(data: bytes, limits: Limits) -> list[Grid]:
    """One grid for a text file, or one for each sheet of a workbook."""
    return _sheets(data, limits) if is_workbook(data, limits) else [_delimited(data)]


def _delimited(data: bytes) -> Grid:
    decoded = decode(data)
    text = decoded.utf8.decode()
    if hint := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = hint[1], text[hint.end() - 1 :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _evenness(text[:65536], mark))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise Rejected([Problem(f"this cannot be read as a table: {error}", line=line)]) from error
    return Grid(rows, delimiter, notices=decoded.notices)


def _evenness(sample: str, mark: str) -> tuple[int, int]:
    """The true delimiter stands equally often in most lines, the header included."""
    lines = re.sub(r'"[^"]*"', "", sample).split("\n")[:200]
    counts = Counter(count for line in lines if (count := line.count(mark)))
    return max(((rows, count) for count, rows in counts.items()), default=(0, 0))


def _sheets(data: bytes, limits: Limits) -> list[Grid]:
    try:
        _refuse_vast_sheets(open_zip(data, limits), limits)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = []
        for name in workbook.sheet_names:
            values = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            texts = ([_text(value) for value in row] for row in values)
            grids.append(Grid([(n, row) for n, row in enumerate(texts, 1) if any(row)], sheet=name))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise refusal(f"the workbook is damaged: {error}") from error
    return grids


def _refuse_vast_sheets(archive: zipfile.ZipFile, limits: Limits) -> None:
    """The reader fills the whole rectangle, so one far-off cell could take all the memory."""
    for info in archive.infolist():
        if not info.filename.endswith(".xml"):
            continue
        with archive.open(info) as stream:
            references = _CELL_REFERENCE.findall(stream.read(info.file_size + 1))
        if references:
            letters = max({column for column, _ in references}, key=lambda c: (len(c), c))
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
            if columns * max(int(row) for _, row in references) * _BYTES_A_CELL > limits.max_bytes:
                raise limits.too_large()


def _text(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet keeps 15 digits; whatever follows them is binary noise, not money.
        return format(Decimal(f"{value:.15g}"), "f")
    if isinstance(value, datetime):
        return value.date().isoformat()
    return value.isoformat() if isinstance(value, date) else str(value).strip()
