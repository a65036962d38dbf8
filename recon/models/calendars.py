"""The days on which each account works, with those that an administrator has closed or opened."""

from collections.abc import Iterable

from django.db import models

from recon.models.accounts import Account, CalendarName, Publisher
from recon.rules.core.business_days import Calendar, Joint


class ClosedDay(models.Model):
    """A day that an administrator has closed, or opened."""

    day = models.DateField()
    reason = models.CharField(max_length=80)
    only = models.CharField(
        "calendar", max_length=8, choices=CalendarName, blank=True, default="", db_default="", help_text="Empty: all."
    )
    opened = models.BooleanField(
        "open instead", default=False, db_default=False, help_text="Makes a holiday or a weekend a business day."
    )

    class Meta:
        ordering = ["-day"]
        verbose_name_plural = "closed and opened days"
        constraints = [models.UniqueConstraint(fields=["day", "only"], name="one_word_a_day")]

    def __str__(self) -> str:
        return f"{self.day}{f' on {self.only.upper()}' * bool(self.only)}{', opened' * self.opened}"

    @classmethod
    def calendar(cls) -> Calendar:
        """SIFMA's, by which trades settle and cash moves. An account's reports follow `Calendars.of`."""
        return Calendars().named(CalendarName.SIFMA)

    def accounts(self) -> list[Account]:
        """Those whose checks may turn on this day. All but DTC's count settlement or payment by SIFMA's days."""
        settling = self.only == CalendarName.SIFMA
        return [
            one
            for one in Account.objects.all()
            if self.only in ("", one.follows) or (settling and one.source != Publisher.DTC)
        ]


class Calendars:
    """Every calendar as it now stands, read once."""

    def __init__(self) -> None:
        changes = sorted(ClosedDay.objects.values_list("only", "day", "opened"))  # so one calendar's own word is last
        self._named: dict[str, Calendar] = {}
        for name in CalendarName.values:
            own = {day: opened for only, day, opened in changes if only in ("", name)}
            self._named[name] = Calendar((day for day in own if not own[day]), filter(own.get, own), name)

    def named(self, name: str) -> Calendar:
        return self._named[name]

    def of(self, account: Account) -> Calendar:
        return self._named[account.follows]

    def of_any(self, accounts: Iterable[Account]) -> Calendar:
        """The days on which at least one of these accounts works. With none, SIFMA's."""
        each = {self.of(account) for account in accounts} or {self.named(CalendarName.SIFMA)}
        return Joint(lambda day: any(calendar.is_open(day) for calendar in each))
