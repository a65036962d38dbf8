"""A simulated month of one account, with reports left out or late, faults of FICC's, and books with known mistakes."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from decimal import Decimal
from random import Random

import parsers
from recon.simulator import mbsd
from recon.simulator.books import book_rows, books_file
from recon.simulator.desk import CALENDAR, Desk, Profile
from tests import build

SIZE, DAYS = 70, 20


def cause_of_missing(event):
    """Return the causes that are right for books which have missed this event."""
    if event.activity == "NCRT" or event.trade.status == "NCAN":
        return {"netting_not_booked"}
    if event.activity == "RCRT":  # its predecessor may be out of sight
        return {"change_not_booked", "trade_not_booked"}
    if any(pool == "999999" for pool, _ in event.pools):
        return {"change_not_booked"}
    by_activity = {"TCR": "trade_not_booked", "CAN": "cancel_not_booked", "NOS": "settlement_not_booked"}
    return {by_activity.get(event.activity, "change_not_booked")}


class Month:
    """Days are numbered from 0. `trades[n]` is what was truly open on day n, and `events[n]` what happened on it."""

    def __init__(self, seed):
        rng = Random(f"month {seed}")
        self.profile = Profile("ALFA", rng.choice((build.FULL, build.COMPRESSED)), rng.choice((build.RJE, build.NDM)))
        self.days = [CALENDAR.shift(date(2026, 10, 20), offset) for offset in range(DAYS)]
        desk = Desk(self.profile, rng)
        desk.open_with(SIZE, CALENDAR.shift(self.days[0], -4))
        # Four days go by before the first report, so that some trades have a past that no report shows.
        self.trades, self.events = {-4: dict(desk.trades)}, {}
        for n in range(-3, DAYS):
            self.events[n] = desk.advance(CALENDAR.shift(self.days[0], n), SIZE)
            self.trades[n] = dict(desk.trades)
        self.faults = {}  # by trade number: the days on which the Open Commitment is wrong, and what it lists
        quiet = [number for number, one in self.trades[0].items() if self.trades[DAYS - 1].get(number) == one]
        for number, wrong in zip(
            rng.sample(quiet, 4), (None, None, {"contra": "DLRZ"}, {"price": Decimal(104)}), strict=True
        ):
            first = rng.randrange(1, DAYS - 2)
            self.faults[number] = range(first, rng.choice((first + 1, DAYS - 1))), wrong
        files = [("P&S", n) for n in range(1, DAYS)] + [("Open Commitment", n) for n in range(1, DAYS - 4)]
        absent = rng.sample(files, rng.choice((2, 4, 6)))
        self.late, self.left_out = absent[::2], absent[1::2]
        self.on_time = [(kind, n) for n in range(DAYS) for kind in ("P&S", "Open Commitment")][1:]
        self.on_time = [file for file in self.on_time if file not in absent]

    def file(self, kind, n):
        if kind == "P&S":
            layout, body = self.profile.confirm_layout, mbsd.confirms(self.profile, self.events[n], self.days[n])
        else:
            listed = dict(self.trades[n])
            for number, (days, wrong) in self.faults.items():
                if n in days:
                    listed[number] = wrong and replace(listed[number], **wrong)
            layout = self.profile.commitment_layout
            body = mbsd.commitment(self.profile, filter(None, listed.values()), self.days[n], {})
        return parsers.write(layout, mbsd.enveloped(layout, "ALFA", self.days[n], "P", body))

    def books(self, n, rows):
        return f"books-{self.days[n]}.csv", books_file(rows)

    def rows(self, trades):
        return book_rows(self.profile, trades)


class Books:
    """The books of one of the month's last days. `planted` has, by trade number, each cause that would be right."""

    def __init__(self, month, seed):
        rng = Random(f"books {seed}")
        self.month, self.day = month, rng.randrange(DAYS - 4, DAYS - 1)
        self.has_silent_source = rng.random() < 0.3
        self.trades, self.planted = dict(month.trades[self.day]), defaultdict(set)
        self.missed_on = defaultdict(set)
        history = defaultdict(list)
        for n in range(-3, self.day + 1):
            for event in month.events[n]:
                history[event.trade.number].append((n, event))
        for number in rng.sample(sorted(history), 14):
            self._stop_booking(number, rng.choice(history[number])[0], history[number])
        untouched = [number for number, one in self.trades.items() if one.open and number not in self.planted]
        for number in rng.sample(untouched, 5):
            self._mistype(number, rng)
        for number in filter(self.is_silent, {*month.trades[self.day], *self.trades}):
            self.trades.pop(number, None)
            self.planted[number], self.missed_on[number] = {"source_silent"}, set()
        self.rows = month.rows(self.trades.values())
        self.owners = {row[1]: number for number, one in self.trades.items() for row in month.rows([one])}

    def is_silent(self, number):
        return self.has_silent_source and int(number) % 7 == 0

    def _stop_booking(self, number, since, events):
        """The books miss everything that happened to the trade from one day on."""
        self.trades.pop(number, None)
        if before := self.month.trades[since - 1].get(number):
            self.trades[number] = before
        for n, event in events:
            if n >= since:
                self.planted[number] |= cause_of_missing(event)
                self.missed_on[number].add(n)

    def _mistype(self, number, rng):
        one = self.trades[number]
        slips = ({"side": "BS"[one.side == "B"]}, {"open": one.open * 10}, {"price": one.price + 1}, {"contra": "DLRY"})
        self.trades[number], self.planted[number] = replace(one, **rng.choice(slips)), {"booked_differently"}

    def right_causes(self, item, absent):
        """Return the causes that would be right for a break, while these reports are absent."""
        if item.rule == "missing_report":
            return {"missing_report"}
        if item.rule not in ("not_on_books", "not_at_street", "book_terms"):
            return {"street_report"} if item.subject in self.month.faults else set()
        number = self.owners.get(item.subject, item.subject)
        causes = set(self.planted.get(number, ()))
        if any(("P&S", n) in absent for n in self.missed_on.get(number, ())):
            causes.add("missing_report")
        if number in self.month.faults and self.day in (days := self.month.faults[number][0]):
            causes.add("street_report")
            # The fault began where no roll-forward could see it, so the P&S that is missing will show it.
            causes |= (
                {"missing_report"} if any(("P&S", n) in absent for n in range(days[0] - 2, days[0] + 3)) else set()
            )
        return causes
