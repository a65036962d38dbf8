"""The evidence pack's first sheet, which is printed and handed over."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.utils import timezone

from recon.desk.breaks.ages import AGES, age_label
from recon.desk.days.day_breaks import DayBreak
from recon.desk.days.pack import Pack
from recon.desk.exports import Heading
from recon.kinds import RULES
from recon.models import AuditHead, Desk, Result
from recon.models.breaks import level_of

Lines = Iterator[tuple[str, Any]]
_MOST = 8  # lines in a list whose whole has a sheet of its own
_AMOUNTS = ("Each under 10,000", "Each from 10,000, or with no amount", "Each from 1,000,000")


def cover(pack: Pack) -> list[tuple[str, Any]]:
    signed, head = pack.signed, AuditHead.objects.first() or AuditHead()
    still_open = [one for one in pack.breaks if one.then.is_open and not one.then.cleared_on]
    return [
        (Heading("Sign-off"), f"{signed.account} {signed.account.name}".strip()),
        ("Account", signed.account.code),
        ("Business date", signed.business_date),
        ("Signed by", signed.user.username),
        ("Signed at", signed.signed_at),
        ("Note", signed.note or "None"),
        ("Second approval", _second_approval(pack)),
        *_section("What was checked", _checked(pack)),
        *_section("What was not checked", _not_checked(pack)),
        *_section("Open at the end of the day", _open(still_open)),
        *_section("Largest open breaks", _largest(still_open), "Breaks"),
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


def _section(title: str, lines: Lines, rest_on: str = "") -> Lines:
    found = list(lines)
    yield Heading(title), "" if found else "None"
    yield from found[:_MOST] if rest_on else found
    if rest_on and len(found) > _MOST:
        yield f"And {len(found) - _MOST:,} more", f"See the sheet {rest_on}."


def _second_approval(pack: Pack) -> str:
    now = "required" if Desk.needs_approval() else "turned off"
    if any(entry.target.startswith(str(Desk._meta.verbose_name)) for entry in pack.setting_changes):
        return f"{now} at signing, but the setting was changed: see Setting changes"
    return f"{now} at signing, but see Resolved by one person" if pack.by_one_person and now == "required" else now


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
        if by_reason:
            yield report, "\n".join(f"{', '.join(rules)}: {reason}." for reason, rules in by_reason.items())


def _open(breaks: list[DayBreak]) -> Lines:
    yield "Open breaks", len(breaks)
    if not breaks:
        return
    for band, (low, high) in AGES.items():
        yield (
            f"Aged {age_label(band)}",
            _tally([one for one in breaks if low <= one.age and (high is None or one.age <= high)]),
        )
    for level, label in enumerate(_AMOUNTS):
        yield label, _tally([one for one in breaks if level_of(one.then.amount, age=0) == level])
    if unchecked := [one for one in breaks if one.then.unchecked_since]:
        yield "Not being checked", _tally(unchecked)


def _tally(breaks: list[DayBreak]) -> str:
    total = sum((one.then.amount or 0 for one in breaks), Decimal("0.00"))
    return f"{len(breaks):,} break{'s' * (len(breaks) > 1)}, {total:,} at stake" if breaks else "None"


def _largest(breaks: list[DayBreak]) -> Lines:
    for one in sorted(breaks, key=lambda one: -(one.then.amount or 0)):
        item = one.then
        stake = "No amount" if item.amount is None else f"{item.amount:,}"
        yield str(item), f"{stake}; first seen {item.first_seen}; {item.owner or 'closed since'}"


def _settings(pack: Pack) -> Lines:
    for entry in reversed(pack.setting_changes):
        yield (
            f"{timezone.localtime(entry.at):%Y-%m-%d %H:%M}, {entry.actor}",
            f"{entry.action.capitalize()}: {entry.target}. {entry.detail}",
        )
