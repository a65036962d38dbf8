"""The API's route for what each account's day has, awaits and is missing."""

import datetime
from typing import Any

from ninja import Field, Query, Router, Schema

from recon.api.common import Page, Paging, Request, Words, given
from recon.desk.access import Refused
from recon.desk.days.status import latest_date
from recon.desk.settings.taken import presences
from recon.models import Account, Kind
from recon.reconcile.completeness import State
from recon.reconcile.completeness.presence import reasons

router = Router()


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
