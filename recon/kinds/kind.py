"""The classes that declare a kind of report: its tables, its rules and how its pages show it.

This package must not import Django, so models and views are given as dotted paths.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import polars as pl

from parsers.formats import FORMATS
from parsers.tables import Tables
from recon.kinds.calls import Caller, Tally
from recon.rules.core import any_report
from recon.rules.core.inputs import ReportRule
from recon.rules.core.verdict import Comparison
from recon.rules.settlement.cash import CashOrigin

# The values of `Publisher`. MBSD's Fund Settlement has its own value, because it is kept in an account of its own.
MBSD, DTC, PERSHING, FUNDS = "mbsd", "dtc", "pershing", "funds"
NETTING, OBLIGATIONS, CASH = "Netting", "Obligations", "Cash"  # the stages from a trade to its cash
AM_AND_PM = "AP"


@dataclass(frozen=True, eq=False)
class Cusips:
    """A column of CUSIPs whose check digits are verified."""

    column: str
    subject: pl.Expr  # names the subject of the break that a wrong check digit gives
    chosen: Callable[[pl.DataFrame], pl.DataFrame] = field(default=lambda rows: rows)  # selects the rows to verify


@dataclass(frozen=True)
class Column:
    """A column of a report's Rows tab. An amount is shown with the decimal places of its model field."""

    name: str
    title: str
    style: Literal["text", "code", "amount", "settles", "trade", "obligation", "pool"] = "text"


@dataclass(frozen=True)
class Searched:
    """A column that the search box looks in. Its model needs an index on the report and the column."""

    column: str
    label: str  # what the search page calls the value
    # The form in which the column stores its values. The search text is put in that form before it is looked up.
    written_as: Literal["typed", "capitals", "trade number", "pool", "number"]
    # How the search page lists the rows that it finds. `rows` suits any table.
    listed_as: Literal["rows", "trades", "groups", "obligations", "custody"] = "rows"


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """One table of a kind of report: where its rows are stored, and how they are checked, shown and searched."""

    name: str  # the table's name in `parsers.tables`
    model: str  # the dotted path of the model that stores the rows
    title: str = ""
    subject: str = ""  # the column whose value is the subject of a break about a row
    trade: str = ""  # the column with FICC's trade number
    obligation: str = ""  # the column with an obligation's id
    cusips: tuple[Cusips, ...] = ()
    codes: Mapping[str, Collection[str]] = field(default_factory=dict)  # the known codes of each coded column
    once_each: bool = False  # a subject that is on two rows is a break
    columns: tuple[Column, ...] = ()  # shown on the Rows tab; a table that declares none has no page of its own
    summed: tuple[str, ...] = ()  # the columns whose totals are shown
    searched: tuple[Searched, ...] = ()
    # The fields that the admin lists and the fields that it searches, each separated by blanks. By default they come
    # from `columns` and `searched`.
    admin: tuple[str, str] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ReportKind:
    """The declaration of one kind of report, such as the Open Commitment."""

    id: str  # stored in the database and used in the API, so it must never change
    title: str
    source: str  # the publisher of the accounts that have this kind (not a source of books)
    tables: tuple[Table, ...]  # a report's row count is that of the first table
    passes: str = ""  # the letters of the passes (`Pass`) that the report comes in; empty if it has no pass
    cumulative: bool = False  # the report lists everything that is open, not what happened since the last report
    # For a cumulative report of something other than trades: its standing breaks are kept apart from those of other
    # kinds, even where the rule and subject are the same.
    own_listing: bool = False
    # The report lists a subject every day until the day that its `mentions` name the subject as "finished". A standing
    # rule's break lasts from day to day until then, and is an event from then on.
    lists_until_finished: bool = False
    stage: str = ""  # kinds of the same stage share a column on the home page
    from_several_sources: bool = False  # each source system sends its own report, and the reports are added together
    # The rules that check the report by itself, besides those that `own_rules` adds from the tables' declarations.
    rules: tuple[ReportRule, ...] = ()
    between_rules: tuple[Callable[..., list[Comparison]], ...] = ()  # the rules that compare it with other reports
    cash: tuple[CashOrigin, ...] = ()  # the Fund Settlement items that this report's rows should add up to
    tabs: tuple[tuple[str, str], ...] = ()  # each tab's title, and the id of the rule whose comparisons it lists
    # The records that show that a day must have this report. A kind with `cash` is also called for by its item.
    called_for_by: tuple[Caller, ...] = ()
    # If true, the first of `called_for_by` is a witness: when it can be read and calls for nothing, an absent report
    # counts as empty.
    empty_unless_called_for: bool = False
    sent_daily: bool = True  # false if the publisher sends it on only a few days of a month
    tallies: tuple[Tally, ...] = ()  # the rows of this report that call for other reports
    # Summarises the report's rows, such as the dates in them. The summary is stored in `Report.mentions`, so that
    # checks can be planned without reading the rows.
    mentions: Callable[[Tables], dict[str, Any]] = field(default=lambda tables: {})
    # A key of `mentions`. If it is set, the report's own rules run only when some version of the report has that key.
    checked_if_it_mentions: str = ""
    # The first table has the terms of each trade, in the form in which the trade's page and the API give its history.
    tells_a_trades_life: bool = False
    caution: str = ""  # a warning that is shown on each of the report's pages
    # For a kind with a page that spans its reports: the name of the page's route, and of its date parameter.
    own_page: tuple[str, str] | None = None

    # Dotted paths of functions, which a kind overrides if the shared pages are not enough. In order: the view of the
    # Rows tab, the function that quotes the original records, and the function that adds panels to a break's page.
    rows_view: str = "recon.web.reports.rows.table_rows"
    records_reader: str = "recon.desk.reports.records.from_original"
    break_panels: str = ""

    @cached_property
    def own_rules(self) -> tuple[ReportRule, ...]:
        """All the rules that check a report by itself: the generic rules that apply, and then `rules`.

        The generic rules follow from the declarations, so a declared column of CUSIPs or codes is always checked.
        """
        called_for = {
            any_report.trailer_count: any(format_.kind == self.id for format_ in FORMATS),
            any_report.cusip_check_digit: any(table.cusips for table in self.tables),
            any_report.unknown_code: any(table.codes for table in self.tables),
            any_report.duplicate_record: any(table.once_each for table in self.tables),
        }
        return (*(rule for rule, applies in called_for.items() if applies), *self.rules)


def dates_in(column: pl.Series) -> list[str]:
    """Return a column's distinct dates as sorted ISO strings, the form in which `mentions` stores them."""
    return [str(day) for day in column.drop_nulls().unique().sort()]
