"""The evidence pack's cover: the first worksheet, which summarises the day for printing."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.utils import timezone

from recon.desk.breaks.ages import AGES, age_label
from recon.desk.days.day_breaks import DayBreak, in_doubt_of
from recon.desk.days.pack import Pack
from recon.desk.days.since_signing import since_signing
from recon.desk.exports import Heading
from recon.events import audit
from recon.events.types.settings import OnSetting
from recon.kinds import RULES
from recon.models import AuditEntry, AuditHead, Desk, Result
from recon.models.breaks import level_of
from recon.reconcile.checks.agency import why_factors_unchecked

Lines = Iterator[tuple[str, Any]]
_MAX_LINES = 8  # the most lines shown from a list that has its own worksheet
_AMOUNT_BANDS = ("Each under 10,000", "Each from 10,000, or with no amount", "Each from 1,000,000")


def cover(pack: Pack) -> list[tuple[str, Any]]:
    """The cover's rows, each a label and a value."""
    signed, head = pack.signed, AuditHead.objects.first() or AuditHead()
    still_open = pack.still_open
    return [
        (Heading("Sign-off"), f"{signed.account} {signed.account.name}".strip()),
        ("Account", signed.account.code),
        ("Business date", signed.business_date),
        ("Signed by", signed.user.username),
        ("Signed at", signed.signed_at),
        ("Note", signed.note or "None"),
        ("Second approval", _second_approval(pack)),
        *(_section("Signed again", _signed_again(pack)) if pack.state.sign_off else ()),
        *_section("What was checked", _checked(pack)),
        *_section("What was not checked", _not_checked(pack)),
        *_section("Missing reports", ((one.full_title, one.why) for one in pack.state.lacking)),
        *_section("Open at the end of the day", _open(still_open)),
        *_section("Largest open breaks", _largest(still_open), "Breaks"),
        *_section("Accepted breaks", _accepted(pack), "Accepted"),
        *_section(
            "Closed by a withdrawal, a setting or a match",
            ((f"Break {one.break_id}, {one.about}", one.detail) for one in pack.decisions.closures),
            "Closures",
        ),
        *_section(
            "Resolved by one person",
            ((what, f"{who}. {note}") for what, who, note in pack.by_one_person),
            "By one person",
        ),
        *_section("Setting changes", _settings(pack), "Setting changes"),
        *_section(
            "Files set aside", ((u.name, f"{u.set_aside_by}: {u.set_aside_note}") for u in pack.set_aside), "Set aside"
        ),
        (Heading("Audit trail"), ""),
        ("Last audit entry", head.number),
        ("Its hash", head.hash),
    ]


def _section(title: str, lines: Lines, worksheet: str = "") -> Lines:
    """A heading and its lines. If `worksheet` names where the full list is, only the first few lines are shown."""
    found = list(lines)
    yield Heading(title), "" if found else "None"
    yield from found[:_MAX_LINES] if worksheet else found
    if worksheet and len(found) > _MAX_LINES:
        yield f"And {len(found) - _MAX_LINES:,} more", f"See the sheet {worksheet}."


def _signed_again(pack: Pack) -> Lines:
    earlier, since = pack.state.sign_off, since_signing(pack.state, pack)
    assert earlier
    yield "Last signed by", f"{earlier.user}, at {timezone.localtime(earlier.signed_at):%Y-%m-%d %H:%M}"
    for change, report in since.reports:
        yield f"Report: {change}", f"{report}, version {report.version}"
    yield "Breaks since then", since.summary or "No change"


def _accepted(pack: Pack) -> Lines:
    for one in pack.accepted:
        people = f"Proposed by {one.proposer}, approved by {one.approver}"
        people = people if one.approver else f"Accepted by {one.proposer} alone"
        stake = "No amount" if one.at_stake is None else f"{one.at_stake:,} at stake"
        amount = "" if one.written_off is None else f" ({one.written_off:,})"
        yield f"Break {one.break_id}, {one.about}", f"{people}. {stake}. {one.reason}{amount}: {one.detail}"


def _second_approval(pack: Pack) -> str:
    setting = "required" if Desk.needs_approval() else "turned off"
    changes = audit.read(OnSetting, AuditEntry.objects.filter(pk__in=[entry.pk for entry in pack.setting_changes]))
    if any(event.model == Desk._meta.model_name for _, event in changes):
        return f"{setting} at signing, but the setting was changed: see Setting changes"
    return (
        f"{setting} at signing, but see Resolved by one person"
        if pack.by_one_person and setting == "required"
        else setting
    )


def _by_report(pack: Pack) -> dict[str, list[Result]]:
    results = defaultdict(list)
    for result in pack.results:
        results[f"{result.run.report.title}, {result.run.report.when}"].append(result)
    return results


def _checked(pack: Pack) -> Lines:
    for report, results in _by_report(pack).items():
        passed, broken, partly, skipped = (
            sum(getattr(result, name) for result in results)
            for name in ("passed", "broken", "partly", "wholly_unchecked")
        )
        counts = f"{passed:,} agreed, {broken:,} broke, {partly:,} checked in part, {skipped:,} not checked"
        yield report, f"{len(results)} rule{'s' * (len(results) > 1)}: {counts}."


def _not_checked(pack: Pack) -> Lines:
    for report, results in _by_report(pack).items():
        by_reason = defaultdict(list)
        for result in results:
            for reason, count in result.reasons.items():
                by_reason[reason].append(f"{RULES[result.rule].title} ({count:,})")
        lines = [f"{', '.join(rules)}: {reason}." for reason, rules in by_reason.items()]
        # A check about an absent report or a deadline may belong to another day's report.
        families = {result.run.family for result in results if result.run.day is None}
        lines += filter(None, [why_factors_unchecked(results[0].run.report, families)])
        if lines:
            yield report, "\n".join(lines)


def _open(breaks: list[DayBreak]) -> Lines:
    yield "Open breaks", len(breaks)
    if not breaks:
        return
    totals = in_doubt_of(breaks)
    yield "Cases", totals.cases
    yield "Par in doubt", "None" if totals.par is None else f"{totals.par:,}"
    yield "Cash in doubt", "None" if totals.cash is None else f"{totals.cash:,}"
    for band, (low, high) in AGES.items():
        yield (
            f"Aged {age_label(band)}",
            _count_and_total(
                [day_break for day_break in breaks if low <= day_break.age and (high is None or day_break.age <= high)]
            ),
        )
    for level, label in enumerate(_AMOUNT_BANDS):
        yield (
            label,
            _count_and_total([day_break for day_break in breaks if level_of(day_break.then.amount, age=0) == level]),
        )
    if unchecked := [day_break for day_break in breaks if day_break.then.unchecked_since]:
        yield "Not being checked", _count_and_total(unchecked)


def _count_and_total(breaks: list[DayBreak]) -> str:
    return f"{len(breaks):,} break{'s' * (len(breaks) > 1)}, {in_doubt_of(breaks)}" if breaks else "None"


def _largest(breaks: list[DayBreak]) -> Lines:
    for day_break in sorted(breaks, key=lambda day_break: -(day_break.then.amount or 0)):
        item = day_break.then
        stake = "No amount" if item.amount is None else f"{item.amount:,}"
        yield str(item), f"{stake}; first seen {item.first_seen}; {item.owner or 'closed since'}"


def _settings(pack: Pack) -> Lines:
    for entry in reversed(pack.setting_changes):
        yield (
            f"{timezone.localtime(entry.at):%Y-%m-%d %H:%M}, {entry.actor}",
            f"{entry.action.capitalize()}: {entry.target}. {entry.detail}",
        )
