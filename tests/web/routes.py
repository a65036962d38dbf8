"""Every address that Tieout answers, with arguments that name something on the simulated desk."""

from django.contrib import admin
from django.core.files.base import ContentFile
from django.urls import URLPattern, reverse

from recon import urls
from recon.api import api
from recon.desk.breaks import actions
from recon.desk.days.actions import sign
from recon.desk.people.actions import login_links
from recon.models import (
    AgencyFile,
    ApiToken,
    Break,
    ColumnMapping,
    Obligation,
    Pairing,
    Report,
    SavedView,
    SentQuery,
    SignOff,
    Upload,
)
from tests import agency
from tests.desk import ingest
from tests.desk.cases.chase import chase

_PENDING = {"reference": "A", "trade_number": "1", "together": True, "since": "2030-01-01", "state": "pending"}


def _agency_file():
    """A file of a month long before the simulated desk's, so that it changes none of the desk's checks."""
    held = AgencyFile.objects.filter(month="2001-01-01")
    return held.first() or ingest(agency.freddie(agency.POOL, month="012001")).agency_files.get()


def arguments(simulated, users, user):
    """Each route's arguments, by the route's name. The saved view, token and mapping belong to `user`."""
    item, first = Break.objects.first(), simulated.dates()[0]
    commitment, books = (
        Report.objects.filter(account__code="ALFA", kind=kind).latest("id") for kind in ("open_commitment", "books")
    )
    obligation = Obligation.objects.filter(report__current=True).first()
    factors = _agency_file()
    return {
        **dict.fromkeys(["agency_file", "withdraw_factors", "reinstate_factors"], [factors.pk]),
        "agency_line": [factors.pk, 2],
        "give_month": [factors.upload_id],
        "pool": [obligation.pool, obligation.pool_cusip],
        "pool_number": [obligation.pool],
        **dict.fromkeys(["day", "sign"], [commitment.account_id, first]),
        **dict.fromkeys(
            ["upload", "original", "answer", "load_again", "withdraw_upload", "reinstate_upload"],
            [Upload.objects.first().pk],
        ),
        **dict.fromkeys(["report", "rows", "roll", "restore", "withdraw_report", "reinstate_report"], [commitment.pk]),
        **dict.fromkeys(["books", "pair", "preview_match", "positions", "translate"], [books.pk]),
        **dict.fromkeys(["break", "next_break", "previous_break", "attach"], [item.pk]),
        **dict.fromkeys(
            ["review_match", "approve_match", "decline_match"],
            [Pairing.objects.create(account=books.account, **_PENDING, user=users.second).pk],
        ),
        "sign_ready": [first],
        "forget_mapping": [ColumnMapping.objects.create(signature="a", columns={}, user=user).pk],
        **dict.fromkeys(["columns", "preview"], [books.upload_id]),
        "set_aside": [Upload.objects.first().pk],
        "pack": [sign(users.second, commitment.account, first).pk],
        "record": [commitment.pk, 3],
        "rule": [commitment.pk, "own", "open_par"],
        **dict.fromkeys(["export", "export_cases", "corrections"], ["csv"]),
        "case": [Break.objects.open().first().case_id],
        "sent_query": [chase(users.second, "FICC").pk],
        "attachment": [actions.attach(users.second, item, ContentFile(b"x", "x.txt")).pk],
        "trade": [commitment.account_id, "5800000010"],
        "obligation": [obligation.report.account_id, obligation.obligation_id],
        "delete_view": [SavedView.objects.create(user=user, name="v").pk],
        "revoke_token": [ApiToken.objects.create(user=user, name="t", hashed="h").pk],
    }


def pages(simulated, users, user):
    named = arguments(simulated, users, user) | {"setup": ["key"], "login_link": [login_links.issue(user.username)]}
    return {
        pattern.name: reverse(pattern.name, args=named.get(pattern.name))
        for pattern in urls.urlpatterns
        if isinstance(pattern, URLPattern)
    }


def admin_pages():
    yield from ("/admin/", "/admin/recon/", "/admin/jsi18n/", "/admin/reports-taken/", "/admin/check-history/")
    for model in admin.site._registry:
        listed = reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
        yield from (listed, f"{listed}add/")
        if row := model.objects.first():
            yield from (f"{listed}{row.pk}/{page}/" for page in ("change", "history", "delete"))
            if model._meta.model_name == "user":
                yield f"{listed}{row.pk}/password/"


def api_routes():
    """Yields the method, address and OpenAPI entry of each route of the API."""
    item = Break.objects.open().first()
    ids = {
        "breaks": item.pk,
        "cases": item.case_id,
        "changed-days": SignOff.objects.values_list("pk", flat=True).first() or 1,
        "chasing": SentQuery.objects.values_list("pk", flat=True).first() or 1,
        "matches": Pairing.objects.values_list("pk", flat=True).first() or 1,
        "agency-files": _agency_file().pk,
        "uploads": Upload.objects.first().pk,
        "reports": Report.objects.filter(kind="open_commitment").latest("id").pk,
    }
    for path, methods in api.get_openapi_schema()["paths"].items():
        address = path.format(pk=ids.get(path.split("/")[3]), account="ALFA", number="5800000010")
        yield from ((method, address, entry) for method, entry in methods.items())
