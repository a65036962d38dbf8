"""Each account's business days, including the days that an administrator has closed or opened."""

from collections.abc import Iterable

from django.db import models

from recon.models.accounts import Account, CalendarName, Publisher
from recon.rules.core.business_days import Calendar, JointCalendar


class ClosedDay(models.Model):
    """A day that an administrator has closed or, if `opened` is true, has made a business day."""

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
        """SIFMA's calendar, by which trades settle and cash moves. For an account's reports, use `Calendars.of`."""
        return Calendars().named(CalendarName.SIFMA)

    def accounts(self) -> list[Account]:
        """The accounts whose checks may depend on this day.

        Every account except DTC's counts settlement or payment in SIFMA's days, whichever calendar its reports follow.
        """
        affects_settlement = self.only == CalendarName.SIFMA
        return [
            account
            for account in Account.objects.all()
            if self.only in ("", account.follows) or (affects_settlement and account.source != Publisher.DTC)
        ]


class Calendars:
    """All the calendars, with the administrator's changes loaded in one query."""

    def __init__(self) -> None:
        # Sorting puts a change to one calendar after a change to all calendars, so the more specific change wins.
        changes = sorted(ClosedDay.objects.values_list("only", "day", "opened"))
        self._named: dict[str, Calendar] = {}
        for name in CalendarName.values:
            is_open = {day: opened for only, day, opened in changes if only in ("", name)}
            self._named[name] = Calendar(
                (day for day in is_open if not is_open[day]), filter(is_open.get, is_open), name
            )

    def named(self, name: str) -> Calendar:
        return self._named[name]

    def of(self, account: Account) -> Calendar:
        return self._named[account.follows]

    def of_any(self, accounts: Iterable[Account]) -> Calendar:
        """The days on which a desk works: those on which any of these accounts' markets trades, or else SIFMA's."""
        calendars = {self.of(account) for account in accounts} or {self.named(CalendarName.SIFMA)}
        return JointCalendar(lambda day: any(calendar.is_trading_day(day) for calendar in calendars))
