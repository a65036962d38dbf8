"""How a footer's difference may be one trade's. Cases claim it where it is proved, and a break's page suggests it."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from parsers.values import scaled
from recon.reconcile.cases.diagnosis import StoredRecord

FOOTERS = ("cusip_footer", "report_footer")
FIGURES = ("open_par", "settlement_value", "profit_loss")


@dataclass(frozen=True)
class FooterDifference:
    name: str
    figure: str | None  # the trades' figure that the footer adds up. None for a count
    cents: int

    @property
    def shares(self) -> dict[int, int]:
        """The cents of one trade that would make it: counted once, or twice as when a side or sign is flipped."""
        return {times: self.cents // times for times in (1, 2) if self.figure and not self.cents % times}


def footer_differences(differences: Iterable[StoredRecord]) -> list[FooterDifference]:
    return [
        FooterDifference(
            one["name"],
            next((name for name in FIGURES if one["name"].endswith(name)), None),
            abs(scaled(Decimal(one["difference"] or 0), 2)),
        )
        for one in differences
    ]
