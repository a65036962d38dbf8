"""Makes one case of a rule that broke on most of a report, from the breaks that no event explains."""

from collections import Counter

import polars as pl

from recon.kinds import KINDS, RULES
from recon.models import Cause
from recon.reconcile.cases.diagnosis import Diagnosis, on_day
from recon.reconcile.cases.subjects import key_of
from recon.reconcile.cases.trade_records import TradeRecords
from recon.rules.core.missing import MISSING_REPORT
from recon.rules.core.rule import Rule

_FEWEST = 10
# These say only which side is wrong. When most of a report is wrong in one way, a convention is the likelier cause.
_NO_EXPLANATION = (
    Cause.UNKNOWN,
    Cause.BOOKED_DIFFERENTLY,
    Cause.STREET_REPORT,
    Cause.REPORT_ARITHMETIC,
    Cause.REPORTS_DISAGREE,
)
_ON_ONE_REPORT = {Rule.of(function).id for kind in KINDS.values() for function in kind.own_rules} | {"fail_charge"}


def with_nothing_to_look_up(rows: pl.DataFrame, records: TradeRecords) -> pl.Series:
    """Select the widespread breaks that no other record could explain, so that they need not be diagnosed one by one.

    Those are a report's faults of arithmetic, and the terms of a matched trade to which nothing has happened.
    """
    rule, subject = pl.col("rule"), pl.col("subject")
    hopeless = rule.is_in(_ON_ONE_REPORT)
    of_terms = rows.filter("widespread", rule="book_terms")
    if of_terms.height and MISSING_REPORT.id not in rows["rule"]:
        with_other_breaks = subject.filter((rule != "book_terms") & ~hopeless).implode()
        hopeless |= (
            (rule == "book_terms") & ~subject.is_in(records.changed_trades()) & ~subject.is_in(with_other_breaks)
        )
    return rows.select(pl.col("widespread") & hopeless).to_series()


def gather(found: list[Diagnosis], flagged: pl.DataFrame) -> list[Diagnosis]:
    """Return the cases, with those that explain nothing merged by the rule and report of their widespread breaks.

    `flagged` has every widespread break, including those that were not diagnosed.
    """
    groups = flagged.partition_by("rule", "report")
    # A fault of FICC's report comes before the differences from the books that follow from it.
    groups.sort(key=lambda rows: rows["kind"][0] == "books")
    group_of = {pk: place for place, rows in enumerate(groups) for pk in rows["id"].to_list()} if found else {}
    kept, unexplained, explained = [], [], Counter[int]()
    for case in found:
        places = [group_of[pk] for pk in case.trades if pk in group_of]
        if places and case.cause in _NO_EXPLANATION:
            unexplained.append((min(places), case))
        else:
            kept.append(case)
            explained.update(places)
    diagnosed = [pk for case in found for pk in case.trades]
    merged = [_case(rows, explained[place], diagnosed) for place, rows in enumerate(groups)]
    for place, case in unexplained:
        if explained[place] and groups[place].height - explained[place] < _FEWEST:
            kept.append(case)
        else:
            merged[place].trades |= case.trades
            merged[place].in_doubt |= case.in_doubt
    return kept + [case for case in merged if case.trades]


def _case(rows: pl.DataFrame, explained: int, diagnosed: list[int]) -> Diagnosis:
    """Return the case of one rule and report, so far with only the breaks that were not diagnosed."""
    first = rows.row(0, named=True)
    rule, kind = first["rule"], first["kind"]
    report = f"{KINDS[kind].title} of {on_day(first['business_date'])}"
    summary = f"{RULES[rule].title} breaks on most of the {report}: {rows.height - explained:,} rows"
    summary += f", besides {explained:,} whose cause is known." if explained else "."
    rest = rows.filter(~pl.col("id").is_in(diagnosed))
    trades = {pk: key_of(rule, kind, subject) for pk, subject in rest.select("id", "subject").iter_rows()}
    return Diagnosis(f"widespread {first['id']}", Cause.WIDESPREAD, summary, trades)
