"""The memory needed to read a books file depends on its filled cells, not on how far apart they are.

The files are read in a separate process with a cap on its memory.
"""

import json
import os
import subprocess
import sys

import pytest

from tests.parsers.desk_books import CELLS, HEADER, TRADES, text
from tests.parsers.workbooks import Sheet, html, ods, ods_of, unzipped, xls, xlsb, xlsx, xml2003, zipped

pytestmark = [pytest.mark.processes, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]
MB = 1 << 20
# The cap only stops a runaway reader. It also counts memory that is reserved but unused, so the tests assert on the
# peak resident size.
READER = """
import json, pathlib, re, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (1500 << 20, 1500 << 20))
from parsers import Rejected
from parsers.books import read_books

def used(name):
    return int(re.search(name + r":\\s+(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) << 10

read_books(b"CUSIP,Par\\n01F0526B3,1000")
before, outcomes = used("VmRSS"), {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        outcomes[path.name] = f"{read_books(path.read_bytes()).rows.height} trades"
    except Rejected as rejected:
        outcomes[path.name] = str(rejected)
print(json.dumps([outcomes, before, used("VmHWM")]))
"""


def read_capped(folder, files):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    env = os.environ | {"POLARS_MAX_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", READER, folder], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def with_stray(line, column):
    return Sheet("S", {**dict(enumerate(CELLS, 1)), line: {column: "x"}})


def xlsx_with(more_rows):
    parts, sheet = unzipped(xlsx(Sheet("S", CELLS))), "xl/worksheets/sheet1.xml"
    return zipped(parts | {sheet: parts[sheet].replace(b"</sheetData>", more_rows.encode() + b"</sheetData>")})


def repeated(rows, columns):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}"><text:p>x</text:p></table:table-cell>'
    return ods_of(
        f'<table:table><table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row></table:table>'
    )


def awkward_files():
    """Map each file's name to its bytes and to text that the outcome of reading it must contain."""
    read, page = "3 trades", html(*CELLS)
    formatted = "".join(f'<row r="{n}">' + f'<c r="A{n}" s="1"/>' * 30 + "</row>" for n in range(5, 20_000))
    far = Sheet("Scratch", {1_048_576: {16_383: "x"}})
    return {
        **{f"far cell.{f.__name__}": (f(with_stray(1_048_576, 29)), read) for f in (xlsx, xlsb, ods, xml2003)},
        **{f"far on another sheet.{f.__name__}": (f(Sheet("S", CELLS), far), read) for f in (xlsx, xlsb, ods)},
        "far cell.xls": (xls(with_stray(65_536, 255)), read),
        "last cell.xlsx": (xlsx(with_stray(1_048_576, 16_383)), "S!XFD1048576 is over the limit of 1,000 columns"),
        "formatted.xlsx": (xlsx_with(formatted), read),
        "empty headings.csv": (text(HEADER + "," * 100_000, *TRADES * 1_000), "3000 trades"),
        "empty headings first.csv": (text("," * 100_000 + HEADER, *TRADES), "over the limit of 1,000 columns"),
        "many headings.csv": (text(HEADER + ",x" * 100_000, *TRADES), "over the limit of 1,000 columns"),
        "empty rows.csv": (text(HEADER, *TRADES, *[",,,,,,,,"] * 200_000), read),
        "open quote.csv": (text(HEADER, '"', *TRADES * 10_000), "never closed"),
        "repeated rows.ods": (repeated(1_048_576, 9), "over the limit of 100,000 cells"),
        "repeated both.ods": (repeated(10**9, 10**9), "over the limit of 100,000 cells"),
        "colspan.html": (page.replace(b"</table>", b"<tr><td colspan=999999999 rowspan=999999999>x</table>"), read),
        "pushed aside.html": (page.replace(b"<td>", b"<td colspan=100000>"), "over the limit of 1,000 columns"),
        "tables.html": (b"<table><tr><td>x</table>" * 501 + page, "over the limit of 500 sheets or tables"),
    }


def test_each_awkward_file_is_read_or_refused_within_400_mb(tmp_path):
    files = awkward_files()
    outcomes, _, peak = read_capped(tmp_path, {name: data for name, (data, _) in files.items()})
    assert {name: outcomes[name] for name, (_, words) in files.items() if words not in outcomes[name]} == {}
    assert peak < 400 * MB


def test_a_million_rows_take_at_most_eight_times_their_size(tmp_path):
    rows = (f"ALFA,T{n:08},{5800000000 + n},01F0526B3,B,{n}000.00,99.{n % 997},2026-11-12,DLRA" for n in range(10**6))
    data = text(HEADER, *rows, "TRL,1000000")
    outcomes, before, peak = read_capped(tmp_path, {"books": data})
    assert outcomes == {"books": "1000000 trades"} and peak - before <= 8 * len(data)


def test_rows_beyond_the_limit_are_refused(tmp_path):
    outcomes, _, peak = read_capped(tmp_path, {"books": b"x\n" * 5_000_001})
    assert "over the limit of 5,000,000 rows" in outcomes["books"] and peak < 400 * MB
