"""Signing off an account's business day, which stores a snapshot of the day and its evidence pack."""

import json
import tempfile
from collections.abc import Collection, Mapping
from contextlib import ExitStack, suppress
from datetime import date

from django.core.files import File
from django.core.serializers.json import DjangoJSONEncoder
from django.db import transaction

from recon.desk import exports
from recon.desk.access import Conflict, Refused, require
from recon.desk.days.pack import Pack
from recon.desk.days.pack_cover import cover
from recon.desk.days.pack_decisions import markers
from recon.desk.days.status import account_days
from recon.desk.days.versions import DayVersion, changes_since
from recon.events import audit
from recon.events.types import Ref, days
from recon.models import Account, Role, SignOff, User
from recon.storage.files import storing
from recon.storage.local_files import checksum
from recon.storage.locks import lock


def sign(user: User, account: Account, day: date, note: str = "", seen: DayVersion | None = None) -> SignOff:
    """Sign the day. `seen` is the day as the signer's page showed it; without it, the day is signed as it stands."""
    require(user, Role.SUPERVISOR)
    # The locks stop a check from finishing, or a report from being stored, between the test for obstacles and the
    # snapshot.
    with lock(f"account-{account.pk}"), ExitStack() as until_committed, transaction.atomic():
        Account.objects.select_for_update(no_key=True).get(pk=account.pk)
        [state] = account_days(day, account)
        if state.signed:
            raise Refused("This day is already signed.")
        if seen and (changes := changes_since(seen, state)):
            raise Conflict(f"This day has changed, so nothing was signed. {' '.join(changes)} Look again, then sign.")
        if state.obstacles:
            raise Refused(f"This day cannot be signed yet: {'; '.join(state.obstacles)}.")
        signed = SignOff(
            account=account, business_date=day, user=user, note=note.replace("\x00", ""), **markers(account)
        )
        contents = Pack(signed, state)
        worksheets = {"Sign-off": (["item", "value"], cover(contents)), **contents.sheets()}
        signed.snapshot = json.loads(json.dumps(worksheets, cls=DjangoJSONEncoder))
        with tempfile.TemporaryFile() as pack:
            exports.write_workbook(pack, worksheets, cover="Sign-off")
            signed.pack_checksum = checksum(File(pack))
            until_committed.enter_context(storing(signed.pack, File(pack)))
        signed.save()
        signed.reports.set(contents.reports)
        event = days.Signed(
            account=Ref.of(account),
            day=day,
            sign_off=signed.pk,
            open_breaks=len(contents.still_open),
            pack_checksum=signed.pack_checksum,
            note=signed.note,
        )
        audit.emit(user, event)
    return signed


def sign_ready(
    user: User,
    day: date,
    note: str = "",
    only: Collection[int] | None = None,
    seen: Mapping[int, DayVersion] | None = None,
) -> list[SignOff]:
    """Sign the day for each account that is ready and has never been signed, each with its own evidence pack.

    `only` limits the signing to the ids of the accounts that the signer saw as ready. `seen` has those accounts' days
    as the page showed them. If any of those days has changed, none is signed.
    """
    require(user, Role.SUPERVISOR)
    states = [state for state in account_days(day) if only is None or state.account.pk in only]
    seen, signed = seen or {}, []
    changed = [
        f"{state.account}: {' '.join(changes)}"
        for state in states
        if state.account.pk in seen
        and not state.signed
        and (changes := changes_since(seen[state.account.pk], state) or [f"{why}." for why in state.obstacles])
    ]
    if changed:
        raise Conflict(f"The day has changed, so nothing was signed. {' '.join(changed)} Look again, then sign.")
    for state in states:
        if state.ready:
            with suppress(Refused):  # a file has just arrived for the account, or someone else has signed
                signed.append(sign(user, state.account, day, note, seen.get(state.account.pk)))
    return signed
