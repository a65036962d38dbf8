"""One step between a trade and its settlement, as shown on the pages of trades and obligations."""

from dataclasses import dataclass, field
from typing import Any

from recon.models import ReportRow

_MAX_SHOWN = 8


@dataclass
class Step:
    what: str  # the sort of step, which selects the wording in the template
    row: Any
    related: list[Any] = field(default_factory=list)  # rows of the same report that led to `row` or came from it

    @property
    def shown(self) -> list[Any]:
        """The first few related rows. One netting can involve thousands of trades."""
        return self.related[:_MAX_SHOWN]

    @property
    def more(self) -> int:
        """The number of related rows that `shown` leaves out."""
        return len(self.related[_MAX_SHOWN:])


def beside(row: ReportRow, model: type[ReportRow], **alike: Any) -> list[Any]:
    """The rows of `model` that are on the same report as `row` and match the filters in `alike`."""
    return list(model._default_manager.filter(report=row.report_id, **alike).order_by("line"))
