"""What is declared of a rule, and an account's limits for it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from parsers.values import scaled

if TYPE_CHECKING:
    from recon.kinds.kind import ReportKind

CENT, EXACT = Decimal("0.01"), Decimal(0)
SIFMA_VARIANCE = Decimal("0.01")  # percent
# Published: it agrees with the publisher's records. Documented: a guide states it, and no record shows it.
# Assumed: it is our own reading.
Basis = Literal["published", "standard", "by definition", "documented", "assumed"]
# For a rule whose expected value is not always from the same report.
NO_ONE_SOURCE = ("Should be", "Found")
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


def _kinds() -> Mapping[str, "ReportKind"]:
    from recon.kinds import KINDS  # the kinds list their rules, so they load after them

    return KINDS


def declared_kind(kind: str) -> "ReportKind":
    """An unknown kind is a `KeyError`. There is no default."""
    return _kinds()[kind]


class _EveryRule(Mapping[str, Rule]):
    """By id, the rules that the kinds of report list."""

    @cached_property
    def _by_id(self) -> dict[str, Rule]:
        functions = (function for kind in _kinds().values() for function in (*kind.own_rules, *kind.between_rules))
        return {rule.id: rule for rule in map(Rule.of, functions)}

    def __getitem__(self, rule_id: str) -> Rule:
        return self._by_id[rule_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_id)

    def __len__(self) -> int:
        return len(self._by_id)


RULES = _EveryRule()


@dataclass(frozen=True)
class Policy:
    """An account's limits. Whatever it does not name takes the catalog's default."""

    tolerances: Mapping[str, Decimal] = field(default_factory=dict)
    variances: Mapping[str, Decimal] = field(default_factory=dict)
    off: frozenset[str] = frozenset()
    aged_fail_days: int | None = None
    book_price_places: int | None = None
    contras: Mapping[str, str] = field(default_factory=dict)  # FICC's code, by the one in the firm's books
    keep_original_contra: bool = False

    def cents(self, rule: str) -> int:
        return scaled(self.tolerances.get(rule, RULES[rule].tolerance or EXACT), 2)

    def millionths(self, rule: str) -> int:
        """The variance as parts in a million: 0.01% is 100."""
        return scaled(self.variances.get(rule, RULES[rule].variance or EXACT), 4)

    def limit(self, rule: str) -> str:
        """The limit in force, in words."""
        if rule in self.off:
            return "turned off"
        if RULES[rule].variance is not None:
            return f"± {self.variances.get(rule, SIFMA_VARIANCE).normalize():f}%"
        cents = self.cents(rule)
        return f"± {cents // 100}.{cents % 100:02}" if cents else "exact"
