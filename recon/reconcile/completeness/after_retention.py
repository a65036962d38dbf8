"""Keeps a report missing when retention has removed the rows that would say whether it is still called for."""

from collections.abc import Callable
from datetime import date
from functools import wraps
from typing import Any

from recon.kinds.calls import Caller, Clue
from recon.kinds.kind import ReportKind
from recon.models import Check
from recon.models.reports import RowsRemoved
from recon.reconcile.completeness.presence import Call

_Reader = Callable[[Any, Caller, ReportKind, date], list[Call] | None]


def or_as_last_read(read: _Reader) -> _Reader:
    """Wrap `Callers.read`. Without its rows, a caller gives the calls that it gave last, or else does not answer."""

    @wraps(read)
    def reading(callers: Any, caller: Caller, kind: ReportKind, day: date) -> list[Call] | None:
        try:
            return read(callers, caller, kind, day)
        except RowsRemoved:
            checks = Check.objects.filter(
                report__account=callers.held.account, day=day, inputs__kind=kind.id, live=True
            )
            calls = (Call.model_validate(call) for check in checks for call in check.inputs.get("calls", ()))
            return [call for call in calls if Clue.__members__.get(call.reason) is caller] or None

    return reading
