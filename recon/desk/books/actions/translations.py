"""Accepting the translations that Tieout has suggested for the firm's books."""

from collections.abc import Collection

from django.db import transaction

from recon.celery import queue
from recon.desk.access import Refused, require
from recon.desk.books.translations import NOVATION, Offer, offers_for
from recon.events import audit
from recon.events.types import Event, Ref, settings, uploads
from recon.models import Account, Check, Kind, Report, Role, Translation, Upload, User
from recon.reconcile.checks import BooksCheck
from recon.reconcile.run import mark_pending, reconcile


def accept_offers(user: User, books: Report, names: Collection[str]) -> list[Offer]:
    """Accept the named offers, and check the account's books again on the days that are not signed.

    A supervisor may accept only what `offers_for` suggests. Any other translation needs an administrator.
    """
    require(user, Role.SUPERVISOR)
    if not (offers := [offer for offer in offers_for(books) if offer.name in names]):
        raise Refused("That translation is no longer on offer.")
    account = books.account
    with transaction.atomic():
        mark_pending([account.pk])
        events = [_add(offer, account) for offer in offers]
        signed = account.sign_offs.values("business_date")
        checks = Check.objects.filter(report__account=account, family=BooksCheck().family, live=True)
        checks.exclude(report__business_date__in=signed).update(stale=True)
        if offers[0].kind == Translation.Kind.ACCOUNT:
            events += _read_again(account)
        audit.record_all(user, events)
    reconcile(account.pk)
    return offers


def _add(offer: Offer, account: Account) -> Event:
    evidence = f"As on {offer.trades:,} trades."
    if offer.kind == NOVATION:
        Account.objects.filter(pk=account.pk).update(books_keep_original_contra=True)
        changed = Account.objects.get(pk=account.pk)
        return settings.Changed.of(changed, ["books_keep_original_contra"], before=account, remark=evidence)
    only_for = account if offer.kind == Translation.Kind.CONTRA else None
    translation, _ = Translation.objects.update_or_create(
        kind=offer.kind, in_books=offer.in_books, account=only_for, defaults={"at_ficc": offer.at_ficc}
    )
    return settings.Added.of(translation, remark=evidence)


def _read_again(account: Account) -> list[Event]:
    """Queue the account's books to be read again under the translated account code.

    The account is part of a report's identity, so reading a file again makes new reports and withdraws the old reports.
    """
    books = account.reports.filter(kind=Kind.BOOKS, withdrawn=False, frozen=False)
    sent = Upload.objects.filter(deliveries__report__in=books, deliveries__withdrawn_at=None).exclude(original="")
    ids = sorted(set(sent.exclude(status__in=Upload.TO_LOAD).values_list("pk", flat=True)))
    Upload.objects.filter(pk__in=ids).update(status=Upload.Status.WAITING, attempts=0, finished_at=None)
    for pk in ids:
        queue("load_upload", pk)
    return [
        uploads.LoadedAgain(upload=Ref.of(upload), translated=Ref.of(account))
        for upload in Upload.objects.filter(pk__in=ids).only("name").order_by("pk")
    ]
