"""Diagnoses a Fund Settlement's breaks: a mistyped amount, a late payment, and the payment of a wrong TAP."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from parsers.values import scaled
from recon.kinds import KINDS
from recon.models import Break, Cause, Check, ClosedDay, Report
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak, amount, on_day, sides
from recon.reconcile.checks import inputs_as
from recon.reconcile.checks.cash import CashCheck
from recon.reconcile.sheets import sheet
from recon.rules.core.money import CENTS
from recon.rules.core.rule import Rule
from recon.rules.core.verdict import judge

RULES = ("cash_item", "cash_total")
_WrongTap = tuple[Report, ShownBreak]
# For each item, the rules that check the TAPs which it pays.
_TAP_RULES = {
    "TBA": ("net_tap",),
    "DNA": ("dna_tap",),
    "RPC": ("reprice_tap",),
    "VAR": ("variance_tap",),
    "TAP": ("pool_net_tap",),
    "EXP": ("pool_net_tap",),
    "FAC": ("tap_amount", "tap_direction"),
}


def diagnose(breaks: Sequence[ShownBreak]) -> list[Diagnosis]:
    """Return the cases that the records prove. A break that is in none of them is left to the caller."""
    found = list(_mistyped(breaks))
    for more in (_paid_on_another_day, _payments_of_wrong_taps):
        placed = {pk for case in found for pk in case.trades}
        found += more([item for item in breaks if item.rule == "cash_item" and item.id not in placed])
    return found


def _cents(item: ShownBreak, figure: str = "difference") -> int:
    return scaled(Decimal(item.differences[0][figure]), CENTS)


def _aggregate_and_item(item: ShownBreak) -> tuple[str, str]:
    aggregate, code, _ = item.subject.rsplit("/", 2)
    return aggregate, code


def _mistyped(breaks: Sequence[ShownBreak]) -> Iterator[Diagnosis]:
    """An amount is mistyped if it differs from what lies below it, and the total above it is out by as much."""
    by_report: dict[int, list[ShownBreak]] = defaultdict(list)
    for item in breaks:
        by_report[item.report].append(item)
    for group in by_report.values():
        parts = [item for item in group if item.subject]
        # An aggregate's total comes before the whole payment's, whose subject is empty.
        for total in sorted((item for item in group if item.rule == "cash_total"), key=lambda item: not item.subject):
            below = [
                item
                for item in parts
                if not total.subject or (item.rule == "cash_item" and _aggregate_and_item(item)[0] == total.subject)
            ]
            alone = [item for item in below if _cents(item) == -_cents(total)]
            wrong = alone if len(alone) == 1 else below
            if wrong and sum(map(_cents, wrong)) == -_cents(total):
                parts = [item for item in parts if item is not total and item not in wrong]
                figures = " and ".join(map(_against_its_parts, wrong))
                yield Diagnosis(
                    f"break {wrong[0].id}",
                    Cause.REPORT_ARITHMETIC,
                    f"The Fund Settlement of {on_day(total.day)} has {figures}; its total is out by the same amount.",
                    {item.id: item.trade for item in wrong} | {total.id: ""},
                )


def _against_its_parts(item: ShownBreak) -> str:
    expected, actual = sides(item.differences[0])
    if item.rule == "cash_total":
        return f"{actual} for {item.subject}, where its items give {expected}"
    aggregate, code = _aggregate_and_item(item)
    return f"{code} {actual} for {aggregate}, where the reports give {expected}"


def _paid_on_another_day(items: Sequence[ShownBreak]) -> Iterator[Diagnosis]:
    """Join an item's differences on two business days in a row, if they cancel out to the cent."""
    calendar, waiting = ClosedDay.calendar() if len(items) > 1 else None, dict[tuple[object, ...], ShownBreak]()
    for item in sorted(items, key=lambda item: item.day) if calendar else ():
        assert calendar
        aggregate, code = _aggregate_and_item(item)
        if (first := waiting.pop((aggregate, code, item.day, -_cents(item)), None)) is None:
            waiting[aggregate, code, calendar.shift(item.day, 1), _cents(item)] = item
            continue
        what, days = f"{amount(abs(_cents(item)))} of {code} for {aggregate}", (on_day(first.day), on_day(item.day))
        if _falls_short(first) and not _falls_short(item):
            cause, summary = Cause.PAID_LATE, f"{what} fell due on {days[0]}, and was paid on {days[1]}."
        else:
            cause, summary = Cause.UNKNOWN, f"{what} differs on {days[0]}, and by as much the other way on {days[1]}."
        yield Diagnosis(f"break {first.id}", cause, summary, dict.fromkeys((first.id, item.id), first.trade))


def _falls_short(item: ShownBreak) -> bool:
    """Whether what was paid is only a part of what was due, or nothing."""
    due, paid = _cents(item, "expected"), _cents(item, "actual")
    return abs(paid) < abs(due) and paid * due >= 0


def _payments_of_wrong_taps(items: Sequence[ShownBreak]) -> Iterator[Diagnosis]:
    """An item may differ because a report misstates a TAP, and FICC paid the right amount.

    The TAP's break is in the trading account, which counts the cash in doubt. That account may be reconciled after this
    one, so its rule is run here again.
    """
    checks = Check.objects.filter(report__in={item.report for item in items}, live=True, family=CashCheck().family)
    sources = {
        (check.report_id, entry.aggregate, entry.item): entry.reports
        for check in (checks if items else ())
        for entry in inputs_as(CashCheck, check).items
    }
    for item in items:
        aggregate, code = _aggregate_and_item(item)
        reports = Report.objects.filter(pk__in=sources.get((item.report, aggregate, code), ())).order_by("id")
        taps = [tap for report in reports if not report.rows_removed for tap in _wrong_taps(report, code)]
        if not (fits := _that_explain(item, taps, signed=code != "FAC")):
            continue
        report, tap = fits[0]
        subjects = ", ".join(tap.subject for _, tap in fits[:3]) + (" and others" if fits[3:] else "")
        summary = (
            f"The Fund Settlement of {on_day(item.day)} has {_against_its_parts(item)}, because {report.account}'s"
            f" {KINDS[report.kind].title} of {on_day(tap.day)} misstates the TAP on {subjects} by that much."
            f" The cash in doubt is counted in {report.account}."
        )
        lines = [(one.pk, int(tap.differences[0]["lines"].split()[0].partition(":")[2])) for one, tap in fits]
        case = Diagnosis(f"break {item.id}", Cause.REPORT_ARITHMETIC, summary, {item.id: item.trade}, lines)
        case.in_doubt[item.id] = (None, None)
        yield case


def _that_explain(item: ShownBreak, taps: list[_WrongTap], signed: bool) -> list[_WrongTap]:
    """Return the one TAP that is out by the item's difference, or all of them if they are so together.

    A Factor Update's rules compare a TAP's size and its direction apart, so their differences are not `signed`.
    """
    alone = [one for one in taps if (_cents(one[1]) == -_cents(item) if signed else one[1].cents == item.cents)]
    if len(alone) == 1:
        return alone
    return taps if signed and sum(_cents(tap) for _, tap in taps) == -_cents(item) else []


def _wrong_taps(report: Report, code: str) -> Iterator[_WrongTap]:
    """Yield the report's wrong TAPs, except those that people have accepted."""
    policy, day = report.account.policy(), report.business_date
    accepted = set(report.breaks.filter(status=Break.Status.RESOLVED).values_list("rule", "subject"))
    for function in report.declared.own_rules:
        if (rule := Rule.of(function).id) in _TAP_RULES.get(code, ()) and rule not in policy.off:
            findings = judge(function(sheet(report), policy)).findings
            for subject, cents, fields in findings["subject", "amount", "fields"].rows():
                if (rule, subject) not in accepted:
                    yield report, ShownBreak(0, rule, subject, cents, report.pk, report.kind, day, fields)
