"""What Tieout must be told about a kind of report. None of it needs Django, so models and views are named."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import polars as pl

from parsers.formats import FORMATS
from parsers.tables import Tables
from recon.rules.core import any_report
from recon.rules.core.inputs import ReportRule
from recon.rules.core.verdict import Comparison
from recon.rules.settlement.cash import CashOrigin

MBSD, DTC, PERSHING, FUNDS = "mbsd", "dtc", "pershing", "funds"
NETTING, OBLIGATIONS, CASH = "Netting", "Obligations", "Cash"  # the stages from a trade to its cash
MORNING_AND_EVENING = "AP"


@dataclass(frozen=True, eq=False)
class Cusips:
    """A column whose check digits are proved."""

    column: str
    subject: pl.Expr
    chosen: Callable[[pl.DataFrame], pl.DataFrame] = field(default=lambda rows: rows)


@dataclass(frozen=True)
class Column:
    """A column of the Rows tab. An amount takes its decimals from its model."""

    name: str
    title: str
    style: Literal["text", "code", "amount", "settles", "trade", "obligation"] = "text"


@dataclass(frozen=True)
class Searched:
    """A column that the search box looks in. Its model needs an index on the report and the column."""

    column: str
    label: str
    written_as: Literal["typed", "capitals", "trade number", "pool", "number"]
    # How the search page lists what it finds. `rows` suits any table.
    listed_as: Literal["rows", "trades", "groups", "obligations", "custody"] = "rows"


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    name: str  # as the parsers have it
    model: str  # its dotted path
    title: str = ""
    subject: str = ""  # the column that names a row in a break
    trade: str = ""  # the column with FICC's trade number
    obligation: str = ""  # the column with an obligation's id
    cusips: tuple[Cusips, ...] = ()
    codes: Mapping[str, Collection[str]] = field(default_factory=dict)  # by column, the known ones
    once_each: bool = False  # no subject may stand twice
    columns: tuple[Column, ...] = ()  # with none, the table has no page of its own
    summed: tuple[str, ...] = ()
    searched: tuple[Searched, ...] = ()
    # For the admin, where `columns` and `searched` do not say enough: what it lists, and what it searches.
    admin: tuple[str, str] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ReportKind:
    id: str  # public, and stored
    title: str
    source: str
    tables: tuple[Table, ...]  # the first is the one whose rows are counted
    passes: str = ""  # the letters of `Pass` that it comes in
    cumulative: bool = False  # it lists all that is open, and not what has happened since the last
    own_listing: bool = False  # what it lists is not trades, so its standing breaks are apart from any other kind's
    stage: str = ""  # kinds of one stage share a column on the home page
    from_several_sources: bool = False  # each upload's source has a report of its own, and they add up
    rules: tuple[ReportRule, ...] = ()  # its own, beyond those that its tables' declarations call for
    between_rules: tuple[Callable[..., list[Comparison]], ...] = ()  # those that set it beside other reports
    cash: tuple[CashOrigin, ...] = ()  # the items of the Fund Settlement that its rows add up to
    tabs: tuple[tuple[str, str], ...] = ()  # a title, and the rule whose every row it shows
    # What to note of its rows as it is stored, so that checks can be planned without reading them.
    mentions: Callable[[Tables], dict[str, Any]] = field(default=lambda tables: {})
    checked_if_it_mentions: str = ""  # its own rules have nothing to check otherwise
    tells_a_trades_life: bool = False  # its first table has a trade's terms, as the trade's page and the API give them
    caution: str = ""  # shown on each of its pages
    own_page: tuple[str, str] | None = None  # the route of a page across its reports, and what that calls the date

    # Dotted paths, for a kind that needs more than the shared pages give.
    rows_view: str = "recon.web.reports.rows.table_rows"
    records_reader: str = "recon.desk.reports.records.from_original"
    break_panels: str = ""

    @cached_property
    def own_rules(self) -> tuple[ReportRule, ...]:
        """Declaring a column of CUSIPs or codes is what has it checked, so neither can be forgotten."""
        called_for = {
            any_report.trailer_count: any(one.kind == self.id for one in FORMATS),
            any_report.cusip_check_digit: any(table.cusips for table in self.tables),
            any_report.unknown_code: any(table.codes for table in self.tables),
            any_report.duplicate_record: any(table.once_each for table in self.tables),
        }
        return (*(rule for rule, applies in called_for.items() if applies), *self.rules)


def dates_in(column: pl.Series) -> list[str]:
    """For `mentions`."""
    return [str(day) for day in column.drop_nulls().unique().sort()]
