"""On simulated months with reports left out or late, no cause is wrong, and the corrections mend the books.

TIEOUT_TEST_MONTHS=12 runs that many months and prints how often the cause is unknown. TIEOUT_TEST_FIRST_MONTH replays.
"""

import os
from collections import Counter
from contextlib import contextmanager
from decimal import Decimal

from django.db import transaction

from recon.desk.cases.corrections import CORRECTION_COLUMNS, corrections
from recon.models import Break, Case
from recon.models.cases import Whose
from recon.simulator.books import HEADER
from tests.desk import ingest
from tests.reconcile.untidy_month import DAYS, Books, Month

_BOOKS_A_MONTH = 3
_AGAINST_BOOKS = ("not_on_books", "not_at_street", "book_terms")
_COLUMNS = {name.lower().replace(" ", "_"): place for place, name in enumerate(HEADER)}


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def wrong_causes(books, absent, tally):
    for item in Break.objects.open().select_related("case"):
        if item.rule != "missing_report":
            tally[item.case.cause] += 1
        if item.case.cause not in {"unknown", *books.right_causes(item, absent)}:
            yield f"{item.rule} {item.subject} is {item.case.cause}: {item.case.summary}"


def corrected(rows, entries):
    """Make each entry as a clerk would, who refuses one that does not start from what the books have."""
    rows = {row[1]: list(row) for row in rows}
    for entry in (dict(zip(CORRECTION_COLUMNS, entry, strict=True)) for entry in entries):
        if entry["action"] == "book":
            side, price, settles, contra = (part.split()[-1] for part in entry["terms"].split(", "))
            terms = [entry["cusip"], side[0], entry["at_ficc"], price, (settles + "-14")[:10], contra]
            assert entry["reference"] not in rows, entry
            rows[entry["reference"]] = ["ALFA", entry["reference"], entry["trade_number"], *terms]
            continue
        row, place = rows[entry["reference"]], _COLUMNS[entry["term"]]
        assert type(entry["in_books"])(str(row[place])) == entry["in_books"], (entry, row)
        row[place] = entry["at_ficc"]
    return [row for row in rows.values() if Decimal(row[_COLUMNS["open_par"]])]


def left_after_correcting(books, tally):
    """Send the last day's books: the corrected rows for the trades of the firm's cases, and true rows for the rest."""
    month, firms = books.month, Break.objects.open().filter(rule__in=_AGAINST_BOOKS).select_related("case")
    firms = [item for item in firms if item.case.whose == Whose.FIRM and item.case.cause != "source_silent"]
    numbers = {books.owners.get(item.subject, item.subject) for item in firms}
    entries = list(corrections(Case.objects.all()))
    tally["corrections"] += len(entries)
    rows = corrected([row for row in books.rows if books.owners[row[1]] in numbers], entries)
    rows += month.rows(one for number, one in month.trades[DAYS - 1].items() if number not in numbers)
    if books.has_silent_source:
        ingest(month.books(DAYS - 1, []), source="pools")
    ingest(month.books(DAYS - 1, rows))
    left = Break.objects.open().filter(rule__in=_AGAINST_BOOKS)
    return [f"{item.rule} {item.subject} is open after the corrections: {item.case.summary}" for item in left]


def complaints(month, books, tally):
    first = month.trades[0].values()
    if books.has_silent_source:
        ingest(month.books(0, month.rows(one for one in first if books.is_silent(one.number))), source="pools")
    earlier = [(n, (one for one in month.trades[n].values() if not books.is_silent(one.number))) for n in (0, 1)]
    ingest(*(month.books(n, month.rows(trades)) for n, trades in earlier), month.books(books.day, books.rows))
    yield from wrong_causes(books, {*month.late, *month.left_out}, tally)
    ingest(*(month.file(*file) for file in month.late))
    yield from wrong_causes(books, month.left_out, tally)
    yield from left_after_correcting(books, tally)


def test_a_stated_cause_is_the_planted_one_and_the_corrections_mend_the_books(db, capsys, caplog):
    caplog.set_level("ERROR", "recon")
    first, count = (int(os.environ.get(f"TIEOUT_TEST_{name}", 0)) for name in ("FIRST_MONTH", "MONTHS"))
    tally, failures = Counter(), []
    for seed in range(first, first + (count or 1)):
        month = Month(seed)
        with undone():
            ingest(*(month.file(*file) for file in month.on_time))
            for number in range(_BOOKS_A_MONTH):
                with undone():
                    found = complaints(month, Books(month, f"{seed} {number}"), tally)
                    failures += [f"month {seed}, books {number}: {complaint}" for complaint in found]
    entries, unknown = tally.pop("corrections"), tally["unknown"]
    if count:
        with capsys.disabled():
            print(f"{unknown} of {tally.total()} are unknown; {entries} corrections were made; {dict(tally)}")
    assert not failures, "\n".join(failures)
    assert not caplog.records  # no diagnosis failed
    assert unknown < 0.5 * tally.total() and entries > 20
