"""What each rule declares about itself: its id, its title, what must hold, and its default limit."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, TypeVar

CENT, EXACT = Decimal("0.01"), Decimal(0)
SIFMA_VARIANCE = Decimal("0.01")  # percent
# The evidence for a rule. Published: the rule agrees with the publisher's own records. Documented: a guide states the
# rule, but no record confirms it. Assumed: the rule is our own interpretation.
Basis = Literal["published", "standard", "by definition", "documented", "assumed"]
# The `sides` of a rule whose expected value does not always come from the same report.
NEUTRAL_LABELS = ("Should be", "Found")
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Rule:
    """The declaration of a rule. Use it as a decorator on the function that checks the rule."""

    id: str  # part of the public interface, so it must not change
    title: str
    # One sentence that tells the user what must be true.
    holds: str
    basis: Basis
    tolerance: Decimal | None = None  # in dollars, for rules that have one
    variance: Decimal | None = None  # in percent, for rules that have one
    # If true, the rule's breaks last from day to day, but only on a report that lists everything that is open.
    standing: bool = False
    sides: tuple[str, str] = ("Computed", "Reported")  # the pages' labels for the expected and actual values

    do_not_call_in_templates = True  # otherwise a Django template would call the rule, and show nothing

    def __call__(self, function: Function) -> Function:
        function.rule = self  # type: ignore[attr-defined]
        return function

    @staticmethod
    def of(function: Callable[..., Any]) -> "Rule":
        """The rule that decorates this function."""
        rule: Rule = function.rule  # type: ignore[attr-defined]
        return rule

    @property
    def assumed(self) -> bool:
        return self.basis == "assumed"

    @property
    def can_be_turned_off(self) -> bool:
        return self.basis in ("documented", "assumed")
