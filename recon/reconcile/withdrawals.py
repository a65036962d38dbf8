"""Decides for which subjects a withdrawn report voids a check that read it.

A check of the books reads every source's books, and both layouts of the Open Commitment. If one of these is withdrawn,
the check is still evidence about each trade that the withdrawn report had no part in. Any other check is void as a
whole, because each of its results rests on all that it read.

A withdrawn agency's file voids a check only for the subjects whose findings cite a line of that file.
"""

import json
from collections.abc import Mapping
from datetime import date
from functools import cache, cached_property

import polars as pl

from recon.models import Account, Check, Finding, Kind, Match, OpenTrade, Report
from recon.reconcile import agency_factors
from recon.reconcile.checks import BooksCheck, inputs_of
from recon.reconcile.checks.agency_inputs import lines_cited
from recon.reconcile.checks.check import CheckInputs
from recon.reconcile.sheets import sheets_with_rows
from recon.rules.books.matching import open_rows
from recon.storage import bulk

_MATCHES = pl.Schema({**dict.fromkeys(("check", "books", "line", "lead"), pl.Int64), "trade_number": pl.String})


class Withdrawals:
    """The reach of an account's withdrawn reports. `reports` are all of the account's reports, by id."""

    def __init__(self, account: Account, taken_back: set[int], reports: Mapping[int, Report]) -> None:
        self.account, self.taken_back, self.reports = account, taken_back, reports
        self._subjects_of = cache(self._read_subjects)

    def subjects_voided(self, check: Check, inputs: CheckInputs) -> frozenset[str] | None:
        """Return the subjects about which the check is no longer evidence, or None if that is all of them."""
        by_reports = self._voided_by_reports(check, inputs)
        if by_reports is None or check.live or not (files := self.agency_files_gone(inputs)):
            return by_reports
        citing = Finding.objects.filter(result__run=check, fields__contains='"agency_lines"')
        return by_reports | {
            subject
            for subject, fields in citing.values_list("subject", "fields")
            if any(file in files for file, _ in lines_cited(json.loads(fields)))
        }

    def agency_files_gone(self, inputs: CheckInputs) -> set[int]:
        """Return the withdrawn files among the agencies' files that a check read."""
        return self._withdrawn_files.intersection(inputs.agency_files) if inputs.agency_files else set()

    @cached_property
    def _withdrawn_files(self) -> set[int]:
        return agency_factors.withdrawn_ids()

    def _voided_by_reports(self, check: Check, inputs: CheckInputs) -> frozenset[str] | None:
        gone = set() if check.live else self.taken_back & {check.report_id, *inputs.reports_read()}
        if not gone:
            return frozenset()
        if not isinstance(inputs, BooksCheck) or not inputs.street or inputs.street in gone:
            return None
        if {check.report_id, *inputs.sources} <= gone:
            return None
        # All that the compressed copy adds for the books is a price that the full layout lacks.
        unpriced = OpenTrade.objects.filter(report=inputs.street, settlement_price=None)
        if gone & set(inputs.compressed) and unpriced.exists():
            return None
        books = {pk for gone_pk in gone - set(inputs.compressed) for pk in self._with_stand_in(gone_pk, check)}
        return frozenset().union(*map(self._subjects_of, books))

    def _with_stand_in(self, pk: int, check: Check) -> list[int]:
        """Return the withdrawn books, and the books of their source that the check would have read without them."""
        if (gone := self.reports.get(pk)) is None:
            return [pk]
        earlier = [
            (report.business_date, report.pk)
            for report in self.reports.values()
            if (report.kind, report.source) == (Kind.BOOKS, gone.source)
            and report.business_date <= check.report.business_date
            and report.stored_at <= check.ran_at
            and report.pk not in self.taken_back
        ]
        return [pk, max(earlier)[1]] if earlier else [pk]

    def _read_subjects(self, pk: int) -> frozenset[str]:
        """Return the subjects that these books had a part in.

        These are the books' own rows, the trades that they matched, and any other row that has matched those trades.
        Once retention has removed the rows, they are the subjects of the findings that cite one.
        """
        report, held = self.reports.get(pk), sheets_with_rows([pk])
        if not (report and held):
            citing = Finding.objects.filter(result__run__report__account=self.account, fields__contains=f'"{pk}:')
            return frozenset(citing.values_list("subject", flat=True))
        rows, matches = open_rows(held[0]["book_rows"]), self._matches_on(report.business_date)
        in_its_matches = matches.join(matches.filter(pl.col("books") == pk), ["check", "lead"], "semi")
        subjects = {*rows["name"], *rows["trade_number"].drop_nulls(), *in_its_matches["trade_number"]}
        rivals = matches.join(in_its_matches, "trade_number", "semi")
        for books in sheets_with_rows(rivals["books"].unique().to_list()):
            lines = rivals.filter(pl.col("books") == books.id)["line"]
            subjects.update(open_rows(books["book_rows"]).filter(pl.col("line").is_in(lines.implode()))["name"])
        return frozenset(subjects)

    def _matches_on(self, day: date) -> pl.DataFrame:
        """Return the matches of each check of the day's books, live or replaced."""
        found = [pl.DataFrame(schema=_MATCHES)]
        checks = Check.objects.filter(report__account=self.account, report__business_date=day)
        for check in checks.filter(family=BooksCheck().family):
            inputs = inputs_of(check)
            assert isinstance(inputs, BooksCheck)
            for street in sheets_with_rows([inputs.street] if inputs.street else []):
                matches = bulk.read(Match.objects.filter(run=check), "books_id", "line", "lead", "street_line")
                matches = matches.join(street["trades"].select("trade_number", street_line="line"), "street_line")
                matches = matches.with_columns(check=check.pk, books=pl.col("books_id").fill_null(check.report_id))
                found.append(matches.select(_MATCHES.names()).cast(_MATCHES))
        return pl.concat(found)
