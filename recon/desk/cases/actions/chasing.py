"""Records that a query was sent to a counterparty."""

import hashlib
from functools import partial

import polars as pl
from django.db import transaction
from django.utils import timezone

from recon.desk.access import Conflict, require
from recon.desk.breaks import actions as break_actions
from recon.desk.breaks.selection import Selection
from recon.desk.cases.chasing import Chasing
from recon.desk.cases.queries import draft
from recon.events import audit
from recon.events.types import Ref
from recon.events.types.queries import Chased
from recon.models import Break, QueriedBreak, Role, SentQuery, User
from recon.storage import bulk

_STALE = (
    "These cases have changed since the query was drafted, so nothing was recorded. Read the new query, and send and "
    "record that one."
)
_NOT_YET_WAITING = (Break.Status.OPEN, Break.Status.INVESTIGATING)


def record_sent(user: User, to: str, version: str, case: int | None = None, waiting: bool = False) -> SentQuery:
    """Record that the user sent the draft of this `version`, about all of the cases of `to` or about one `case`.

    `waiting` also sets the breaks to "Waiting on counterparty", except those that are pending approval.
    """
    require(user, Role.ANALYST)
    seen = draft(Chasing.load(to, case))
    if seen is None or seen.version != version:
        raise Conflict(_STALE)
    with transaction.atomic():
        made = SentQuery(user=user, at=timezone.now(), counterparty=to, text=seen.text, cases=seen.cases)
        [query] = SentQuery.objects.bulk_create([made])
        bulk.insert(QueriedBreak, seen.breaks.select(item_id="id", query_id=pl.lit(query.pk, pl.Int64)))
        # The breaks are selected through the new rows, as a widespread case has too many ids for one statement.
        covered = Break.objects.filter(queries__query=query)
        items = Selection(covered, dict(seen.breaks.rows())).lock(Break.OPEN, "chased")
        checksum = hashlib.sha256(query.text.encode()).hexdigest()
        chased = partial(Chased, query=query.pk, counterparty=to, checksum=checksum)
        audit.record_all(user, (chased(account=Ref.of(item.account), item=Ref.of(item)) for item in items))
        if waiting and any(item.status in _NOT_YET_WAITING for item in items):
            break_actions.set_status(user, Selection(covered.filter(status__in=_NOT_YET_WAITING)), Break.Status.WAITING)
    return query
