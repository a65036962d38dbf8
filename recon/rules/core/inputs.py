"""What a rule is given: a report's tables, and the account's limits.

Both need declarations that `recon.kinds` holds, and the kinds import the rules. So the classes here leave those
look-ups abstract, and `recon.kinds.inputs` supplies them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, Protocol

import polars as pl

from parsers.values import scaled
from recon.rules.core.agency import NO_FACTORS, AgencyFactors
from recon.rules.core.rule import EXACT, SIFMA_VARIANCE, Rule
from recon.rules.core.verdict import Comparison


class _DeclaredTable(Protocol):
    """The parts of `recon.kinds.kind.Table` that rules read."""

    @property
    def name(self) -> str: ...
    @property
    def subject(self) -> str: ...
    @property
    def obligation(self) -> str: ...
    @property
    def cusips(self) -> Sequence[Any]: ...
    @property
    def codes(self) -> Mapping[str, Collection[str]]: ...
    @property
    def once_each(self) -> bool: ...


class _DeclaredKind(Protocol):
    """The parts of `recon.kinds.kind.ReportKind` that rules read."""

    @property
    def title(self) -> str: ...
    @property
    def tables(self) -> Sequence[_DeclaredTable]: ...


@dataclass(frozen=True)
class Sheet(ABC):
    """A report as the rules see it: its tables as frames, with its date and pass."""

    id: int
    kind: str
    layout: str
    business_date: date
    report_pass: str
    tables: Mapping[str, pl.DataFrame]
    facts: Mapping[str, int | None] = field(default_factory=dict)  # the header's and trailer's counts
    agency: AgencyFactors = NO_FACTORS  # for the pools whose TBA CUSIP gives no coupon

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table]

    @property
    @abstractmethod
    def declared(self) -> _DeclaredKind:
        """The declaration of this report's kind."""


@dataclass(frozen=True)
class Policy(ABC):
    """An account's settings for the rules. A rule that has no limit here uses the default that it declares."""

    tolerances: Mapping[str, Decimal] = field(default_factory=dict)
    variances: Mapping[str, Decimal] = field(default_factory=dict)
    off: frozenset[str] = frozenset()
    aged_fail_days: int | None = None
    book_price_places: int | None = None
    contras: Mapping[str, str] = field(default_factory=dict)  # maps a contra's code in the books to FICC's code
    keep_original_contra: bool = False

    @abstractmethod
    def _declared(self, rule: str) -> Rule:
        """The declaration of the rule with this id."""

    def cents(self, rule: str) -> int:
        """The rule's tolerance in cents."""
        return scaled(self.tolerances.get(rule, self._declared(rule).tolerance or EXACT), 2)

    def millionths(self, rule: str) -> int:
        """The rule's variance in parts per million: 0.01% is 100."""
        return scaled(self.variances.get(rule, self._declared(rule).variance or EXACT), 4)

    def limit(self, rule: str) -> str:
        """The limit in force, in words."""
        if rule in self.off:
            return "turned off"
        if self._declared(rule).variance is not None:
            return f"± {self.variances.get(rule, SIFMA_VARIANCE).normalize():f}%"
        cents = self.cents(rule)
        return f"± {cents // 100}.{cents % 100:02}" if cents else "exact"


ReportRule = Callable[[Sheet, Policy], list[Comparison]]
