"""A step on the way from a trade to its settlement, as the pages of trades and obligations tell it."""

from dataclasses import dataclass, field
from typing import Any

from recon.models import ReportRow

_SHOWN = 8


@dataclass
class Step:
    what: str  # chooses the words in the template
    row: Any
    related: list[Any] = field(default_factory=list)  # the rows of its report that it came from or led to

    @property
    def shown(self) -> list[Any]:
        """A netting may take in thousands."""
        return self.related[:_SHOWN]

    @property
    def more(self) -> int:
        return len(self.related[_SHOWN:])


def beside(row: ReportRow, model: type[ReportRow], **alike: Any) -> list[Any]:
    """Rows of another table of the same report."""
    return list(model._default_manager.filter(report=row.report_id, **alike).order_by("line"))
