"""The API's routes for what each account's day has, awaits and is missing, and for signed days that have changed."""

import datetime
from decimal import Decimal
from typing import Any

from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema

from recon.api.common import Page, Paging, Request, Text, Words, given, page
from recon.desk.access import Refused
from recon.desk.days.since_signing import Change, changed_days, since_signing
from recon.desk.days.status import account_days, latest_date
from recon.desk.settings.taken import presences
from recon.models import Account, Kind
from recon.reconcile.completeness import State
from recon.reconcile.completeness.presence import reasons

router, changed_router = Router(), Router()


class CallOut(Schema):
    sentence: str
    report: int | None
    line: int | None


class PresenceOut(Schema):
    account: str
    date: datetime.date
    kind: Kind
    state: State
    passes: list[str] = Field(description="The passes that are called for and absent. Empty if any will do.")
    called_for_by: list[CallOut]


@router.get("", response=Page[PresenceOut])
def completeness(
    request: Request, paging: Query[Paging], date: datetime.date | None = None, account: Words | None = None
) -> dict[str, Any]:
    """Says, for each account and kind of report, whether a day's report is held, awaited, missing, empty or not taken.

    `not_called_for` means that the report is absent, and nothing shows whether it had rows. The default date is the
    one that the desk is working on.
    """
    day = date or latest_date()
    if not 1970 <= day.year <= 2200:
        raise Refused("The date must be between 1970 and 2200.")
    found = [one for each in Account.in_use().filter(**given(code=account)) for one in presences(each, day)]
    items = [
        {
            "account": one.account.code,
            "date": one.day,
            "kind": one.kind.id,
            "state": one.state,
            "passes": list(filter(None, one.passes)),
            "called_for_by": reasons(one.calls, one.account),
        }
        for one in found[paging.offset : paging.offset + paging.limit]
    ]
    return {"count": len(found), "items": items}


class ChangedDayOut(Schema):
    id: int = Field(description="The id of the day's latest sign-off.")
    account: Text
    business_date: datetime.date
    signed_by: Text = Field(alias="user")
    signed_at: datetime.datetime
    changed_at: datetime.datetime


class ReportChangeOut(Schema):
    change: str
    report: int


class BreakChangeOut(Schema):
    change: Change
    break_id: int
    name: str
    signed_amount: Decimal | None
    amount: Decimal | None
    detail: str


class SinceSigningOut(Schema):
    reports: list[ReportChangeOut]
    absent: list[str] = Field(description="The reports that are called for now, and were not at signing.")
    breaks: list[BreakChangeOut]


@changed_router.get("", response=Page[ChangedDayOut])
def list_changed_days(request: Request, paging: Query[Paging]) -> dict[str, Any]:
    """Lists the signed days that have changed and have not been signed again, latest day first."""
    return page(changed_days(), paging)


@changed_router.get("/{int:pk}", response=SinceSigningOut)
def changed_day(request: Request, pk: int) -> dict[str, Any]:
    """Says how one of those days differs from what was signed."""
    signed = get_object_or_404(changed_days(), pk=pk)
    since = since_signing(account_days(signed.business_date, signed.account)[0])
    return {
        "reports": [{"change": change, "report": report.pk} for change, report in since.reports],
        "absent": since.absent,
        "breaks": [one._asdict() for one in since.breaks],
    }
