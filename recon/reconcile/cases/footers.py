"""Works out how a single trade could account for a difference in an Open Commitment's footer.

A case names the trade only where the records prove it. A break's page also uses this to suggest trades.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from parsers.values import scaled
from recon.reconcile.cases.diagnosis import StoredRecord

FOOTERS = ("cusip_footer", "report_footer")
FIGURES = ("open_par", "settlement_value", "profit_loss")


@dataclass(frozen=True)
class FooterDifference:
    """One total of a footer that differs from the sum of its trades, and the size of the difference."""

    name: str
    figure: str | None  # the column of the trades that this total adds up; None for a count
    cents: int

    @property
    def shares(self) -> dict[int, int]:
        """The cents that one trade would need in order to cause the difference, by how many times the trade counts.

        A trade counts once if it is left out or added, and twice if its side or sign is flipped.
        """
        return {times: self.cents // times for times in (1, 2) if self.figure and not self.cents % times}


def footer_differences(differences: Iterable[StoredRecord]) -> list[FooterDifference]:
    return [
        FooterDifference(
            difference["name"],
            next((name for name in FIGURES if difference["name"].endswith(name)), None),
            abs(scaled(Decimal(difference["difference"] or 0), 2)),
        )
        for difference in differences
    ]
