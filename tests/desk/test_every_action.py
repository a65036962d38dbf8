"""Every function in a subject's `actions` checks a role and writes to the audit trail."""

import importlib
import inspect
import pkgutil
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.core.exceptions import PermissionDenied
from django.core.files.base import ContentFile
from django.db import transaction
from django.utils import timezone

from recon import desk as subjects
from recon.desk.books.actions import pairing
from recon.desk.breaks import actions
from recon.desk.settings.schedule import proposals
from recon.desk.uploads.actions import withdrawal
from recon.models import (
    Account,
    ApiToken,
    AuditEntry,
    Break,
    ClosedDay,
    ColumnMapping,
    Notice,
    Role,
    Route,
    Upload,
    User,
)
from tests import agency
from tests.build import MON, T1, T2, TUE, WED, booked, books, books_of, commitment, factor_update, obligation, trade
from tests.desk import accept, ingest, seen
from tests.desk.cases.chase import query_to

# The public functions in `actions` that are not a user's action, each with the reason.
NOT_ACTIONS = {
    "people.first_run.key": "it only reads",
    "people.first_run.is_open": "it only reads",
    "people.first_run.make_first_administrator": "no user exists yet; the console's key stands in for a role",
    "people.login_links.holder": "it only reads",
    "people.login_links.issue": "whoever is at the server needs no role",
    "people.login_links.use": "it is a login; the link stands in for a password",
    "people.sign_on.admit": "it is a login, and is what gives the role",
    "people.tokens.bearer": "it only reads",
}
CHANGES_NOTHING = {"uploads.withdrawal.preview", "settings.history.preview_history"}
# For each action: the lowest role that may take it, and its arguments after the user.
ACTIONS = {
    "breaks.assign": (Role.ANALYST, lambda d: (seen(d.open), None)),
    "breaks.set_status": (Role.ANALYST, lambda d: (seen(d.open), "waiting")),
    "breaks.set_due": (Role.ANALYST, lambda d: (seen(d.open), timezone.localdate() + timedelta(3))),
    "breaks.comment": (Role.ANALYST, lambda d: (seen(d.open), "A comment.")),
    "breaks.resolve": (Role.ANALYST, lambda d: (seen(d.open), "other", "A note.")),
    "breaks.attach": (Role.ANALYST, lambda d: (d.open, ContentFile(b"x", "x.txt"))),
    "breaks.attach_all": (Role.ANALYST, lambda d: (d.open, [ContentFile(b"x", "x.txt")])),
    "breaks.approve": (Role.SUPERVISOR, lambda d: (seen(d.pending),)),
    "breaks.decline": (Role.SUPERVISOR, lambda d: (seen(d.pending), "A note.")),
    "breaks.reopen": (Role.ANALYST, lambda d: (seen(d.resolved), "A note.")),
    "cases.chasing.record_sent": (Role.ANALYST, lambda d: ("FICC", query_to("FICC").version)),
    "uploads.files.upload_file": (Role.ANALYST, lambda d: (ContentFile(b"x", "x.txt"), "web")),
    "uploads.files.load_again": (Role.ADMINISTRATOR, lambda d: (d.books.upload,)),
    "uploads.files.describe_books": (Role.ANALYST, lambda d: (d.undated, {}, MON, "")),
    "uploads.files.give_month": (Role.ANALYST, lambda d: (d.platinum, MON)),
    "uploads.files.make_current": (Role.SUPERVISOR, lambda d: (d.books,)),
    "uploads.files.set_aside": (Role.SUPERVISOR, lambda d: (d.undated, "A note.")),
    "uploads.files.forget_mapping": (Role.SUPERVISOR, lambda d: (d.mapping,)),
    "books.translations.accept_offers": (Role.SUPERVISOR, lambda d: (d.miscoded, ["account:ALFA:DESK"])),
    "books.pairing.match_by_hand": (Role.ANALYST, lambda d: (d.books, "A", T1, False)),
    "books.pairing.match": (Role.ANALYST, lambda d: (d.books, "A", T1, False)),
    "books.pairing.approve": (Role.SUPERVISOR, lambda d: (d.match,)),
    "books.pairing.decline": (Role.SUPERVISOR, lambda d: (d.match,)),
    "settings.schedule.accept_proposed": (Role.SUPERVISOR, lambda d: ([one.key for one in proposals()],)),
    "settings.accounts.apply_to_past_days": (Role.ADMINISTRATOR, lambda d: (Account.objects.all(),)),
    "settings.editing.add_setting": (Role.ADMINISTRATOR, lambda d: (ClosedDay(day=MON, reason="Storm"),)),
    "settings.editing.change_setting": (Role.ADMINISTRATOR, lambda d: (Route.objects.get(),)),
    "settings.editing.remove_setting": (Role.ADMINISTRATOR, lambda d: (Route.objects.get(),)),
    "settings.history.preview_history": (Role.ADMINISTRATOR, lambda d: (MON,)),
    "settings.history.check_history": (Role.ADMINISTRATOR, lambda d: (MON,)),
    "settings.mail.send_again": (Role.ADMINISTRATOR, lambda d: (d.refused_email.pk,)),
    "people.users.add_user": (Role.ADMINISTRATOR, lambda d: (User(username="new"),)),
    "people.users.change_user": (Role.ADMINISTRATOR, lambda d: (d.token.user,)),
    "people.users.set_password": (Role.ADMINISTRATOR, lambda d: (d.token.user, "a long phrase")),
    "people.sign_on.join": (Role.ADMINISTRATOR, lambda d: (d.token.user, "a subject")),
    "days.sign": (Role.SUPERVISOR, lambda d: (d.books.account, MON)),
    "days.sign_ready": (Role.SUPERVISOR, lambda d: (MON,)),
    "people.tokens.issue": (Role.VIEWER, lambda d: ("a script",)),
    "people.tokens.revoke": (Role.ADMINISTRATOR, lambda d: (d.token,)),
    "uploads.withdrawal.preview": (Role.SUPERVISOR, lambda d: (d.books,)),
    "uploads.withdrawal.withdraw": (Role.SUPERVISOR, lambda d: (d.books, "A reason.")),
    "uploads.withdrawal.reinstate": (Role.SUPERVISOR, lambda d: (d.withdrawn,)),
}
# The keyword arguments of the actions that take new values.
NEW_VALUES = {
    "settings.editing.change_setting": {"rule": "tap_amount"},
    "people.users.change_user": {"first_name": "Pat"},
}


def functions():
    for found in pkgutil.walk_packages(subjects.__path__, "recon.desk."):
        if "actions" not in found.name.split("."):
            continue
        module, prefix = importlib.import_module(found.name), found.name.removeprefix("recon.desk.")
        for name, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and not name.startswith("_"):
                yield f"{prefix.replace('.actions', '')}.{name}", function


@pytest.fixture
def desk(users):
    """A record for every action to act on. None belongs to the user who will take the action."""
    Route.objects.create(owner=users.analyst)
    ingest(factor_update(*(obligation(number, tap=1) for number in (1, 2, 3))))
    one, two, three = Break.objects.order_by("id")
    actions.resolve(users.analyst, seen(two), "other", "A note.")
    accept(users, three)
    street, rows = commitment(trade(1, 2), trade(2, 7)), books_of(MON, booked("A", "", 5), booked("B", "", 4))
    books_report = ingest(street, rows).reports.get()
    *_, match = (
        pairing.match_by_hand(users.analyst, books_report, *pair, True) for pair in (("A", T1), ("B", T2), ("A", T2))
    )
    miscoded = ingest(books(booked()).replace(b"ALFA", b"DESK"), as_of=MON).reports.get()
    ingest(*(factor_update(day=day).replace(b"ALFA", b"BRAV") for day in (MON, TUE, WED)))
    withdrawal.withdraw(users.supervisor, ingest(commitment(report_pass="A")), "A test.")
    Account.objects.filter(code="BRAV").update(complete_from=TUE)
    return SimpleNamespace(
        open=one,
        pending=two,
        resolved=three,
        books=books_report,
        match=match,
        mapping=ColumnMapping.objects.create(signature="a|b", columns={"cusip": 0}, user=users.analyst),
        miscoded=miscoded,
        withdrawn=Upload.objects.latest("id"),
        undated=ingest(books(booked())),
        platinum=ingest(agency.ginnie(agency.POOL, update=None)),
        refused_email=Notice.objects.create(recipient=users.analyst, refused_at=timezone.now()),
        token=ApiToken.objects.create(user=users.analyst, name="theirs", hashed="h"),
    )


def test_every_function_checks_a_role_and_writes_to_the_trail(desk):
    found = dict(functions())
    assert set(found) == set(ACTIONS) | set(NOT_ACTIONS)
    for name, (role, arguments) in ACTIONS.items():
        with transaction.atomic():
            too_low = [User.objects.create(username="left", role=Role.ADMINISTRATOR, is_active=False)]
            too_low += [User.objects.create(username="junior", role=role - 1)] if role > Role.VIEWER else []
            entries = AuditEntry.objects.count()
            for user in too_low:
                with pytest.raises(PermissionDenied):
                    found[name](user, *arguments(desk), **NEW_VALUES.get(name, {}))
            assert AuditEntry.objects.count() == entries, name
            found[name](User.objects.create(username="enough", role=role), *arguments(desk), **NEW_VALUES.get(name, {}))
            assert AuditEntry.objects.filter(actor="enough").exists() != (name in CHANGES_NOTHING), name
            transaction.set_rollback(True)
