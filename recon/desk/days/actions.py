"""Signing off an account's business day, which stores a snapshot of the day and its evidence pack."""

import json
import tempfile
from collections.abc import Collection
from contextlib import ExitStack, suppress
from datetime import date

from django.core.files import File
from django.core.serializers.json import DjangoJSONEncoder
from django.db import transaction
from django.db.models import Max

from recon.desk import exports
from recon.desk.access import Refused, require
from recon.desk.days.pack import Pack
from recon.desk.days.pack_cover import cover
from recon.desk.days.status import account_days
from recon.events import audit
from recon.events.types import Ref, days
from recon.models import Account, Role, SignOff, User
from recon.storage.files import storing
from recon.storage.local_files import checksum
from recon.storage.locks import lock


def sign(user: User, account: Account, day: date, note: str = "") -> SignOff:
    require(user, Role.SUPERVISOR)
    # The locks stop a check from finishing, or a report from being stored, between the test for obstacles and the
    # snapshot.
    with lock(f"account-{account.pk}"), ExitStack() as until_committed, transaction.atomic():
        Account.objects.select_for_update(no_key=True).get(pk=account.pk)
        [state] = account_days(day, account)
        if state.signed:
            raise Refused("This day is already signed.")
        if state.obstacles:
            raise Refused(f"This day cannot be signed yet: {'; '.join(state.obstacles)}.")
        signed = SignOff(account=account, business_date=day, user=user, note=note.replace("\x00", ""))
        signed.last_decision = account.decisions.aggregate(last=Max("pk"))["last"] or 0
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
            open_breaks=state.open_breaks,
            pack_checksum=signed.pack_checksum,
            note=signed.note,
        )
        audit.emit(user, event)
    return signed


def sign_ready(user: User, day: date, note: str = "", only: Collection[int] | None = None) -> list[SignOff]:
    """Sign the day for each account that is ready, each with its own evidence pack.

    `only` limits the signing to the ids of the accounts that the signer saw as ready.
    """
    require(user, Role.SUPERVISOR)
    signed = []
    for state in account_days(day):
        if not state.signed and not state.obstacles and (only is None or state.account.pk in only):
            with suppress(Refused):  # a file has just arrived for the account, or someone else has signed
                signed.append(sign(user, state.account, day, note))
    return signed
