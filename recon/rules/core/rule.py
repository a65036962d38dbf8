"""What each rule declares about itself: its id, its title, what must hold, and its default limit."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, TypeVar

CENT, EXACT = Decimal("0.01"), Decimal(0)
SIFMA_VARIANCE = Decimal("0.01")  # percent
# Published: it agrees with the publisher's records. Documented: a guide states it, and no record shows it.
# Assumed: it is our own reading.
Basis = Literal["published", "standard", "by definition", "documented", "assumed"]
# For a rule whose expected value is not always from the same report.
NEUTRAL_LABELS = ("Should be", "Found")
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Rule:
    """It stands as a decorator on the function that checks it."""

    id: str  # public
    title: str
    holds: str
    basis: Basis
    tolerance: Decimal | None = None  # in dollars, for rules that have one
    variance: Decimal | None = None  # in percent, for rules that have one
    standing: bool = False  # on a report that lists all that is open, its break is one state from day to day
    sides: tuple[str, str] = ("Computed", "Reported")  # what pages call the expected value, and the actual

    do_not_call_in_templates = True  # Django would call it, and show nothing

    def __call__(self, function: Function) -> Function:
        function.rule = self  # type: ignore[attr-defined]
        return function

    @staticmethod
    def of(function: Callable[..., Any]) -> "Rule":
        rule: Rule = function.rule  # type: ignore[attr-defined]
        return rule

    @property
    def assumed(self) -> bool:
        return self.basis == "assumed"

    @property
    def can_be_turned_off(self) -> bool:
        return self.basis in ("documented", "assumed")
