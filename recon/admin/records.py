"""Read-only admin lists of the records that loading files, running checks and the desk's work produce."""

from django.contrib import admin
from django.db.models import Model

from recon import models as m
from recon.admin.base import ReadOnlyAdmin
from recon.kinds import KINDS
from recon.kinds.kind import Table

_REPORT_FILTERS = "report__account report__business_date report__current"

# For each model: its columns, its filters, and the fields that the search box looks in, each separated by spaces.
_LISTS: dict[type[Model], tuple[str, str, str]] = {
    m.Upload: ("name status size user channel received_at", "status channel received_at", "name =checksum"),
    m.Report: (
        "account kind business_date report_pass version current",
        "account kind current business_date",
        "account__code code",
    ),
    m.Delivery: ("upload report withdrawn_at withdrawn_by reason", "withdrawn_at", "upload__name reason"),
    m.RemovedVersion: ("account code business_date report_pass version", "account", "code =digest"),
    m.AgencyFile: (
        "agency program series month version row_count withdrawn",
        "agency series month withdrawn",
        "=digest",
    ),
    m.AgencyDelivery: ("upload file withdrawn_at withdrawn_by reason", "withdrawn_at", "upload__name reason"),
    m.AgencyFactor: ("file line pool pool_cusip factor coupon", "file__agency file__month", "=pool =pool_cusip"),
    m.Check: ("report family live ran_at failure", "live report__account", "family failure"),
    m.Result: ("run rule passed broken not_checked limit", "rule ran", "rule"),
    m.Finding: ("key subject line amount", "result__rule", "=subject"),
    m.Absence: ("account day kind report_pass missing", "account kind missing", "account__code"),
    m.CashCall: ("account day kind item amount", "account kind", "account__code =item"),
    m.Match: ("run line street_line method", "method", "run__report__account__code"),
    m.Pairing: (
        "account reference trade_number together since user state approver",
        "account together state",
        "reference trade_number",
    ),
    m.MatchDecision: ("at account kind pairing user day", "kind account", "pairing__reference pairing__trade_number"),
    m.Break: ("account rule subject status owner amount first_seen", "status account rule", "subject"),
    m.Decision: ("at account item kind user day reason amount written_off", "kind account reason", "note"),
    m.Case: ("id account cause open_breaks at_stake", "cause account", "summary"),
    m.SentQuery: ("id at user counterparty", "at", "counterparty text"),
    m.QueriedBreak: ("query item", "query__at", "query__counterparty item__subject"),
    m.Attachment: ("name item user added_at", "added_at", "name"),
    m.SignOff: (
        "account business_date user signed_at changed_at",
        "account business_date",
        "account__code user__username",
    ),
    m.AuditEntry: ("id at actor action account target", "at", "actor action target detail"),
    m.AuditHead: ("number hash", "", ""),
    m.SavedView: ("name user query", "user", "name"),
    m.Notice: ("subject recipient created_at sent_at refused_at error", "recipient sent_at refused_at", "subject"),
    m.Heartbeat: ("at", "", ""),
}


def _list_of(table: Table) -> tuple[str, str, str]:
    """The `_LISTS` entry for one table of a report. Unless the table declares its own, it shows six columns."""
    first_columns = " ".join(column.name for column in table.columns[:6])
    columns, searched = table.admin or (first_columns, " ".join(f"={field.column}" for field in table.searched))
    return f"report line {columns}", _REPORT_FILTERS, searched


_LISTS |= {m.TABLES[table.name]: _list_of(table) for kind in KINDS.values() for table in kind.tables}

for model, (columns, filters, searched) in _LISTS.items():
    admin.site.register(
        model,
        ReadOnlyAdmin,
        list_display=columns.split(),
        list_filter=filters.split(),
        search_fields=searched.split(),
        ordering=["-id"],
    )
