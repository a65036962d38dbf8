"""A made-up month of one dealer's reports, from its trades to its cash, and of its broker's custody.

A class settles about once a week, so most days lack most netting reports. No file here has a fault.
"""

from collections import defaultdict
from copy import deepcopy
from dataclasses import replace
from datetime import date
from random import Random
from typing import NamedTuple

from parsers import write
from recon.simulator import custody, mbsd
from recon.simulator.chain import cash, diary
from recon.simulator.chain.batch import Batch
from recon.simulator.desk import CALENDAR, Profile

DEALER = "FOXT"
PROFILE = Profile(DEALER, mbsd.COMPRESSED, "purchase_sale_ndm")
# Each layout, under the name by which a missing report's subject calls it.
LAYOUTS = {
    "open_commitment": PROFILE.commitment_layout,
    "purchase_sale": PROFILE.confirm_layout,
    "tba_net": diary.TBA_NET,
    "dna_status": diary.DNA,
    "reprice_variance": diary.REPRICE,
    "pool_net": diary.POOL_NET,
    "expanded_pool_net": diary.EXPANDED_NET,
    "pool_conversion": diary.CONVERSION,
    "same_day_conversion": diary.SAME_DAY_CONVERSION,
    "obligation_activity": diary.ACTIVITY,
    "obligation_status": diary.STATUS,
    "obligation_fail": diary.FAIL,
    "factor_update": diary.FACTOR_UPDATE,
}
_FEW_DAYS_A_MONTH = ("tba_net", "reprice_variance", "expanded_pool_net", "factor_update")
# Between them these months have Columbus Day, Veterans Day, Thanksgiving, Good Friday's week and four month ends.
_STARTS = (date(2026, 11, 4), date(2026, 10, 5), date(2026, 8, 17), date(2026, 4, 13))


class File(NamedTuple):
    day: date
    kind: str
    report_pass: str = ""

    def __repr__(self):
        return f"{self.kind}/{self.day}{self.report_pass}"

    def shifted(self, days, kind):
        return File(CALENDAR.shift(self.day, days), kind)


class Month:
    """`bodies` has the records of every file that is sent. Some publishers' habits are chosen by the seed."""

    def __init__(self, seed):
        rng = Random(f"month {seed}")
        start = rng.choice(_STARTS)
        self.days = [CALENDAR.shift(start, offset) for offset in range(20)]
        self.passes = rng.choice(("P", "P", "AP"))
        self.sends_empty = rng.random() < 0.3  # whether FICC sends a daily report that has no rows
        self.pages, self.bodies = defaultdict(diary.Page), {}
        for place in (5, rng.choice((7, 8, 9)), rng.choice((13, 14, 15))):
            Batch(self.pages, 0, self.days[place], rng).write()
        self._trades, self._custody = {}, custody.Custody(rng, set())
        for day in self.days:
            self._add_dealer(day)
            self._add_custody(day)
            self.bodies[File(day, "fund_settlement")] = cash.items_due([self.pages[day]], day, rng)

    def _add_dealer(self, day):
        page = self.pages[day]
        by_pass = [page.morning, page.afternoon] if len(self.passes) > 1 else [page.morning + page.afternoon]
        for report_pass, events in zip(self.passes, by_pass, strict=True):
            self._trades |= {event.trade.number: event.trade for event in events}
            still_open = [trade for trade in self._trades.values() if trade.open]
            self.bodies[File(day, "open_commitment", report_pass)] = mbsd.commitment(PROFILE, still_open, day, {})
            self.bodies[File(day, "purchase_sale", report_pass)] = mbsd.confirms(PROFILE, events, day)
        for kind, layout in LAYOUTS.items():
            if layout in diary.LAYOUTS:
                rows = [row | {"account": DEALER} for row in page.rows[layout]]
                even_if_empty = kind == "dna_status" or (self.sends_empty and kind not in _FEW_DAYS_A_MONTH)
                if rows or even_if_empty or day == self.days[0]:  # the first day shows which kinds the dealer takes
                    self.bodies[File(day, kind)] = rows

    def _add_custody(self, day):
        """Pershing books a brokered trade at the price that includes the commission."""
        events = []
        for event in self.pages[day].morning:
            price = event.trade.price + event.trade.brokerage * (1 if event.trade.side == "B" else -1)
            events.append(replace(event, trade=replace(event.trade, price=price)))
        self.bodies[File(day, "dividend")] = self._custody.dividends(day, faulty=False)
        self.bodies[File(day, "bookkeeping", "B")] = self._custody.bookkeeping(day, events, faulty=False)

    def of(self, kind, day):
        """The files that are sent of a kind and day: none, one, or one for each pass."""
        return [file for one in ("", "A", "P", "B") if (file := File(day, kind, one)) in self.bodies]

    def copy_of(self, file):
        return deepcopy(self.bodies[file])


def written(file, body):
    if file.kind == "fund_settlement":
        return cash.fund_settlement(file.day, body, sum(body.values()))
    if file.kind == "dividend":
        return write("divrdp", custody.statement(file.day, body))
    if file.kind == "bookkeeping":
        return write("pershing_batch", custody.batch(file.day, body))
    layout = LAYOUTS[file.kind]
    return write(layout, mbsd.enveloped(layout, DEALER, file.day, file.report_pass, body, cash.AGGREGATE))
