"""Simulates a dealer whose pools are in an agency's factor file, and that file.

Its obligations were due in the month before the simulation, and have failed since. So their factors are out and their
TAPs fall due two days after they settle, whatever the dates are.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from random import Random

from parsers import write
from recon.simulator import market, mbsd
from recon.simulator.chain.diary import FACTOR_UPDATE, STATUS
from recon.simulator.chain.obligations import Obligation, Piece, factor_update_row
from recon.simulator.desk import CALENDAR
from recon.simulator.faults import Expected
from recon.simulator.market import MILLION, Record, cents, with_check_digit, with_sign

ACCOUNT, AGGREGATE = "HOTL", "03"
DAYS = 3  # the dealer has reports on this many last days: a settlement, and the two days that its TAP may take
_HEADER = "Prefix|Security Identifier|CUSIP|Security Factor Date|Security Factor|Issuer|WA Net Interest Rate"


class FactorDesk:
    """Five obligations. Three settle at an assumed factor on the first day, one on the last, and one stays open."""

    def __init__(self, dates: list[date], seed: int, expected: Expected | None) -> None:
        """Given `expected`, it plants faults that show on the last day, and adds their breaks to it."""
        self.dates, self.rng = dates[-DAYS:], Random(f"{seed} {ACCOUNT}")
        self.expected = expected if len(self.dates) == DAYS else None
        self.month = (dates[0].replace(day=1) - timedelta(1)).replace(day=1)
        self.obligations = [self._obligation(number) for number in range(1, 6)]
        self.factors = {
            one.id: one.piece.factor - Decimal(self.rng.randrange(100_000, 900_000)) / 10**8 for one in self.obligations
        }

    def files(self, day: date) -> Iterator[tuple[str, bytes]]:
        if day not in self.dates:
            return
        first, last = day == self.dates[0], day == self.dates[-1]
        if first:
            yield "freddie-factors.txt", self._agency_file()
        yield self._file(STATUS, day, self._status(day, first, last))
        if last:
            yield self._file(FACTOR_UPDATE, day, self._factor_update())

    def _status(self, day: date, first: bool, last: bool) -> list[Record]:
        *early, late, failing = self.obligations
        if not self._plant("agency_face", failing):
            factor = self.factors[failing.id]
            piece = replace(failing.piece, factor=factor, current=cents(failing.piece.original * factor))
            failing = replace(failing, piece=piece)
        # The late one is listed only on its last day, since an open obligation would have had its face corrected.
        listed = [*((one, "SETT") for one in early if first), *[(late, "SETT")] * last, (failing, "RND")]
        figures = {"record": "02", **with_sign("principal_interest", Decimal(0))}
        return [figures | one.terms(day) | {"status": status, "market_price": one.price} for one, status in listed]

    def _factor_update(self) -> list[Record]:
        right, mistyped, forgotten = self.obligations[:3]
        factors = dict(self.factors)
        factors[mistyped.id] += Decimal("0.0009") * self._plant("agency_factor", mistyped)
        updated = [right, mistyped] if self._plant("factor_tap_missing", forgotten) else [right, mistyped, forgotten]
        return [factor_update_row(one, factors[one.id]) for one in updated]

    def _plant(self, rule: str, obligation: Obligation) -> bool:
        if self.expected is not None:
            self.expected.add((rule, ACCOUNT, obligation.id))
        return self.expected is not None

    def _obligation(self, number: int) -> Obligation:
        factor = Decimal(self.rng.randrange(50_000_000, 99_000_000)) / 10**8
        original, settles = MILLION * self.rng.choice((2, 5, 10)), CALENDAR.shift(self.month, 8)
        return Obligation(
            id=f"{self.month:%y%j}{number:09}",
            cusip=with_check_digit(f"01F0526{self.month.month:X}"),
            piece=Piece(f"SD{8000 + number}", factor, original, cents(original * factor)),
            side="BS"[number % 2 == 0],
            price=market.price(self.rng),
            settles=settles,
            delivery=self.dates[0],
            contra="FICC",
        )

    def _agency_file(self) -> bytes:
        """The columns of Freddie Mac's file that Tieout reads. The real file has about 90 more."""
        lines = (
            f"CL|{one.piece.pool}|{one.piece.terms()['pool_cusip']}|{self.month:%m%Y}|{self.factors[one.id]:.8f}|FRE|5.500"
            for one in self.obligations
        )
        return "".join(f"{line}\n" for line in (_HEADER, *lines)).encode()

    def _file(self, layout: str, day: date, rows: list[Record]) -> tuple[str, bytes]:
        whole = mbsd.enveloped(layout, ACCOUNT, day, "", [row | {"account": ACCOUNT} for row in rows], AGGREGATE)
        return f"{ACCOUNT}-{layout.replace('_', '-')}.txt", write(layout, whole)
