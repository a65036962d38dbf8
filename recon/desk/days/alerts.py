"""Scheduled emails: the alert that a report is late, and the daily digest. Each is sent only once."""

from django.conf import settings
from django.utils import timezone

from recon.desk.days.since_signing import changed_days
from recon.desk.days.status import AccountDay, account_days, desk_calendar
from recon.events import notices
from recon.models import Break, Notice, User

_DAYS_WATCHED = 5


def send_late_report_alerts() -> None:
    """Email the supervisors about each report that is late or missing, for today or the last few business days."""
    if not settings.SENDS_EMAIL:
        return
    calendar, today = desk_calendar(), timezone.localdate()
    for day in (calendar.shift(today, -back) for back in range(_DAYS_WATCHED + 1)):
        for state in account_days(day):
            for slot in state.slots:
                if slot.reports:
                    continue
                if slot.deadline and slot.deadline < timezone.now():
                    state_word, body = "Late", f"It was due at {slot.deadline:%Y-%m-%d %H:%M} and is not in."
                elif slot.lacking and slot.lacking.absence.missing:
                    state_word, body = "Missing", "Reports of a later day are in, and this one is not."
                else:
                    continue
                notices.notify(
                    notices.supervisors(),
                    f"{state_word}: {state.account} {slot.title} for {day}",
                    f"{body} {slot.lacking.why}" if slot.lacking else body,
                    f"/?date={day}",
                    occasion=f"late {state.account.pk} {slot.kind} {slot.report_pass} {day}",
                )


def send_digests() -> None:
    """Send today's digest to each user who works on breaks and has not had it, once the digest hour has come."""
    now = timezone.localtime()
    calendar, occasion = desk_calendar(), f"digest {now.date()}"
    if not settings.SENDS_EMAIL or now.hour < settings.DIGEST_HOUR or not calendar.is_open(now.date()):
        return
    already_sent = Notice.objects.filter(occasion=occasion).values("recipient")
    users = User.workers().exclude(email="").exclude(pk__in=already_sent)
    if not users:
        return
    breaks, day = Break.objects.open(), calendar.shift(now.date(), -1)
    accounts = [f"  {state.account}: {_in_words(state)}" for state in account_days(day) if state.slots]
    if changed := [f"  {signed}" for signed in changed_days()]:
        accounts += ["\nChanged since sign-off:", *changed]
    for user in users:
        owned = breaks.filter(owner=user)
        lines = [
            f"Yours: {owned.count():,} open, {owned.filter(due__lt=now.date()).count():,} overdue.",
            f"The desk: {breaks.count():,} open, {breaks.filter(owner=None).count():,} unassigned, "
            f"{breaks.filter(status=Break.Status.PENDING).count():,} awaiting approval.",
            f"\n{day}:",
            *accounts,
        ]
        notices.notify([user], f"Digest for {now.date()}", "\n".join(lines), occasion=occasion)


def _in_words(state: AccountDay) -> str:
    if state.signed:
        return "signed"
    return "; ".join(state.obstacles) or ("changed since sign-off" if state.changed else "ready to sign")
