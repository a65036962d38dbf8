"""Signing an account's day: a frozen snapshot, and the evidence pack made from it."""

import json
import tempfile
from datetime import date
from typing import Any

from django.core.files import File
from django.core.serializers.json import DjangoJSONEncoder
from django.db import transaction
from django.db.models import CharField, Q, Value
from django.db.models.functions import Cast, Concat

from recon import exports
from recon.db.locks import lock
from recon.ingest.storage import checksum
from recon.models import Account, AuditEntry, AuditHead, Break, Check, Desk, Report, Result, Role, SignOff, User
from recon.reconcile.families import input_reports
from recon.review import listing
from recon.review.days import days
from recon.trail import audit
from recon.workflow.access import Refused, require

Sheets = dict[str, tuple[Any, Any]]


def sign(user: User, account: Account, day: date, note: str = "") -> SignOff:
    require(user, Role.SUPERVISOR)
    # No check can finish and no report can land between the test and the snapshot.
    with lock(f"account-{account.pk}"), transaction.atomic():
        Account.objects.select_for_update(no_key=True).get(pk=account.pk)
        [state] = days(day, account)
        if state.signed:
            raise Refused("This day is already signed.")
        if state.obstacles:
            raise Refused(f"This day cannot be signed yet: {'; '.join(state.obstacles)}.")
        signed = SignOff(account=account, business_date=day, user=user, note=note.replace("\x00", ""))
        checks = Check.objects.filter(report__account=account, report__business_date=day, live=True)
        read = {pk for inputs in checks.values_list("inputs", flat=True) for pk in input_reports(inputs)}
        reports = Report.objects.filter(Q(account=account, business_date=day) | Q(pk__in=read))
        sheets = _sheets(signed, list(reports.select_related("account", "upload__user").order_by("id")), checks)
        signed.snapshot = json.loads(json.dumps(sheets, cls=DjangoJSONEncoder))
        with tempfile.TemporaryFile() as pack:
            exports.write_workbook(pack, sheets)
            signed.pack_checksum = checksum(File(pack))
            signed.pack.save("pack", File(pack))
        signed.reports.set(reports)
        detail = f"{state.open_breaks:,} open breaks. Evidence pack SHA-256 {signed.pack_checksum}. {signed.note}"
        audit.record(user, "day signed", f"day {day}", detail.strip(), account)
    return signed


def _sheets(signed: SignOff, reports: list[Report], checks: Any) -> Sheets:
    account, day = signed.account, signed.business_date
    results = list(
        Result.objects.filter(run__in=checks).select_related("run__report").defer(*Result.PACKED).order_by("id")
    )
    # Those the day's reports showed, those they cleared, and older ones that are still open.
    that_day = Q(business_date__gte=day) | Q(cleared_on=day) | Q(status__in=Break.OPEN)
    breaks = listing.listed().filter(that_day, account=account, first_seen__lte=day).order_by("id")
    head = AuditHead.objects.first() or AuditHead()
    summary = {
        "Account": account.code,
        "Business date": day,
        "Signed by": signed.user.username,
        "Signed at": signed.signed_at,
        "Note": signed.note,
        "Open breaks": breaks.filter(status__in=Break.OPEN).count(),
        "Second approval": "required" if Desk.needs_approval() else "turned off",
        "Last audit entry": head.number,
        "Its hash": head.hash,
    }
    limits = {(r.rule, r.limit): r.definition for r in results}
    return {
        "Sign-off": (["item", "value"], list(summary.items())),
        "Files": (
            ["report", "version", "current", "file", "sha256", "bytes", "sent_by", "received_at"],
            [
                [str(r), r.version, "yes" if r.current else "no", u.name, u.checksum, u.size, u.sender, u.received_at]
                for r in reports
                for u in [r.upload]
            ],
        ),
        "Rules": (
            ["rule", "basis", "limit", "holds"],
            [[rule.id, rule.basis, limit, rule.holds] for (_, limit), rule in limits.items()],
        ),
        "Results": (
            ["report", "rule", "limit", "passed", "broken", "not_checked", "detail", "of_which_in_part", "compared"],
            [
                [
                    f"{r.run.report.title}, {r.run.report.when}",
                    r.rule,
                    r.limit,
                    r.passed,
                    r.broken,
                    r.not_checked,
                    "; ".join([*map(_gap, r.gaps), *r.notices]),
                    r.partly,
                    ", ".join(r.compared),
                ]
                for r in results
            ],
        ),
        "Breaks": (listing.COLUMNS, list(listing.rows(breaks))),
        "Actions": (["entry", "at", "who", "action", "target", "detail"], _actions(signed, reports, breaks)),
    }


def _gap(gap: dict[str, Any]) -> str:
    what = f"{gap['field']} was not compared" if gap["field"] else "not checked"
    return f"{what} for {gap['subjects']:,}: {gap['reason']}"


def _actions(signed: SignOff, reports: list[Report], breaks: Any) -> list[Any]:
    on_breaks = breaks.annotate(target=Concat(Value("break "), Cast("pk", CharField()))).values("target")
    on_files = [f"upload {report.upload_id}" for report in reports] + [f"report {report.pk}" for report in reports]
    on_account = Q(account=signed.account.code) & (
        Q(target=f"day {signed.business_date}") | Q(action__startswith="setting")
    )
    entries = AuditEntry.objects.filter(Q(target__in=on_breaks) | Q(target__in=on_files) | on_account)
    return list(entries.order_by("id").values_list("id", "at", "actor", "action", "target", "detail"))
