"""Runs the simulation: steps each account through the business days, and yields each day's files."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from random import Random

from parsers import write
from recon.simulator import custody, factor_update, faults, mbsd
from recon.simulator.books import book_rows, books_file
from recon.simulator.chain import Chain
from recon.simulator.desk import CALENDAR, Desk, Event, Profile
from recon.simulator.factors import FactorDesk
from recon.simulator.faults import Day, Expected

FULL, RJE, NDM = "open_commitment", "purchase_sale_rje", "purchase_sale_ndm"
PROFILES = (
    Profile("ALFA", FULL, RJE),
    Profile("BRAV", mbsd.COMPRESSED, NDM, options_in_totals=False),
    Profile("CHAR", mbsd.COMPRESSED, NDM, broker=True),
    Profile("DELT", "open_commitment_19", NDM, options_in_totals=False),
    Profile("ECHO", FULL, RJE, broker=True),
)
# The modules that simulate a dealer's reports that have no pass. Each has `LAYOUT`, `FILE_NAME` and a `body` function,
# which plants that report's faults.
ONCE_A_DAY = (factor_update,)


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    day: date


@dataclass
class Simulation:
    """The settings of a simulation.

    `files()` yields each day's files in order. Once all are yielded, `expected` has every break that they must cause.
    """

    start: date = date(2026, 11, 23)
    days: int = 5
    trades: int = 150  # about how many trades are open in each account
    accounts: int = 3
    first_account: int = 0
    seed: int = 1
    faulty: bool = True  # plant faults on the last day, unless it is also the first
    passes: str = "P"
    with_books: bool = True
    with_custody: bool = False  # add DTC and Pershing files; two of their faults show only once accounts are linked
    full_layouts: bool = False  # make every account a dealer with the full Open Commitment (MB4931-A)
    every_market_value_wrong: bool = False  # on the last day, to benchmark a day with very many breaks
    with_chain: bool = False  # add dealers whose trades are followed through netting and fails to the cash
    chain_accounts: int = 2  # how many such dealers: one or two
    chain_batches: int = 1  # how many batches of about fourteen trades settle each day for each such dealer
    with_factors: bool = False  # add an agency's factor file, and a dealer with its pools; faults need three days
    expected: Expected = field(default_factory=set, init=False)

    def dates(self) -> list[date]:
        first = self.start if CALENDAR.is_open(self.start) else CALENDAR.shift(self.start, 1)
        return [CALENDAR.shift(first, offset) for offset in range(self.days)]

    def profiles(self) -> list[Profile]:
        profiles = []
        for number in range(self.first_account, self.first_account + self.accounts):
            template = PROFILES[0 if self.full_layouts else number % len(PROFILES)]
            code = PROFILES[number].code if number < len(PROFILES) else f"A{number:03}"
            profiles.append(replace(template, code=code))
        return profiles

    def files(self) -> Iterator[File]:
        dates = self.dates()
        desks = [Desk(profile, Random(f"{self.seed} {profile.code}")) for profile in self.profiles()]
        custodian = custody.Custody(Random(self.seed), self.expected)
        chain = None
        if self.with_chain:
            chain = Chain(dates, self.seed, self.chain_accounts, self.passes, self.with_books, self.chain_batches)
        factors = FactorDesk(dates, self.seed, self.expected if self.faulty else None) if self.with_factors else None
        for day in dates:
            faulty = self.faulty and day == dates[-1] != dates[0]
            for desk in desks:
                if day == dates[0]:
                    desk.open_with(self.trades, day)
                events = []
                for report_pass in self.passes[-1] if day == dates[0] else self.passes:
                    today = Day(
                        desk,
                        day,
                        [] if day == dates[0] else desk.advance(day, self.trades),
                        self.expected,
                        self.with_books,
                    )
                    events += today.events
                    yield from self._mbsd(today, report_pass, first=day == dates[0], last=day == dates[-1])
                if self.with_custody and desk is desks[0]:
                    yield from _custody(custodian, day, events, faulty)
            if chain:
                for name, data in chain.files(day, self.expected if faulty else None):
                    yield File(f"{day:%Y%m%d}-{name}", data, day)
            for name, data in factors.files(day) if factors else ():
                yield File(f"{day:%Y%m%d}-{name}", data, day)

    def _mbsd(self, day: Day, report_pass: str, first: bool, last: bool) -> Iterator[File]:
        """Yield one account's files for one pass. `first` and `last` say whether this is the first or the last day."""
        profile, final_pass = day.desk.profile, report_pass == self.passes[-1]
        faulty = self.faulty and last and final_pass and not first

        def file(name: str, data: bytes) -> File:
            return File(f"{day.date:%Y%m%d}-{profile.code}-{name}", data, day.date)

        if faulty:
            faults.plant_in_trades(day)
        if self.every_market_value_wrong and last:
            day.errors = {number: {"market_value": 1} for number in day.street}
        body = mbsd.commitment(profile, day.street.values(), day.date, day.errors)
        rows = mbsd.enveloped(profile.commitment_layout, profile.code, day.date, report_pass, body)
        if faulty:
            faults.plant_in_totals(day, rows)
        yield file(f"open-commitment-{report_pass}.txt", write(profile.commitment_layout, rows))

        if not first:
            body = mbsd.confirms(profile, day.events, day.date)
            if faulty:
                faults.plant_in_confirms(day, body)
            rows = mbsd.enveloped(profile.confirm_layout, profile.code, day.date, report_pass, body)
            yield file(f"purchase-sale-{report_pass}.txt", write(profile.confirm_layout, rows))
        for report in ONCE_A_DAY if final_pass and not first and not profile.broker else ():
            rows = mbsd.enveloped(report.LAYOUT, profile.code, day.date, "", report.body(day, self.trades, faulty))
            yield file(report.FILE_NAME, write(report.LAYOUT, rows))
        if final_pass and self.with_books:
            table = book_rows(profile, day.books.values())
            yield file("books.csv", books_file(table + [faults.wrong_total(day, table)] if faulty else table))


def _custody(custodian: custody.Custody, day: date, events: list[Event], faulty: bool) -> Iterator[File]:
    stem = f"{day:%Y%m%d}"
    yield File(
        f"{stem}-dtc-dividends.txt", write("divrdp", custody.statement(day, custodian.dividends(day, faulty))), day
    )
    rows = custodian.bookkeeping(day, events, faulty)
    yield File(f"{stem}-pershing-intraday.txt", write("pershing_intraday", custody.intraday(day, rows[:2])), day)
    yield File(f"{stem}-pershing-batch.txt", write("pershing_batch", custody.batch(day, rows)), day)
