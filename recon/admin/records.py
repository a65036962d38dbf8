"""Everything that files, rules and the workflow write. All of it is read-only here."""

from django.contrib import admin
from django.db.models import Model

from recon import models as m
from recon.admin.base import ReadOnlyAdmin

_OF_REPORT = "report__account report__business_date report__current"

# For each model: its columns, its filters, and what the search box looks in.
_LISTS: dict[type[Model], tuple[str, str, str]] = {
    m.Upload: ("name status size user channel received_at", "status channel received_at", "name =checksum"),
    m.Report: (
        "account kind business_date report_pass version current",
        "account kind current business_date",
        "account__code code",
    ),
    m.Delivery: ("upload report withdrawn_at withdrawn_by reason", "withdrawn_at", "upload__name reason"),
    m.RemovedVersion: ("account code business_date report_pass version", "account", "code =digest"),
    m.CusipHeader: ("report line cusip settlement_month description market_price", _OF_REPORT, "=cusip"),
    m.OpenTrade: ("report line trade_number cusip side status open_par", _OF_REPORT, "=trade_number =xref =cusip"),
    m.Activity: ("report line trade_number activity cusip side par", _OF_REPORT, "=trade_number =xref =cusip"),
    m.Instruction: ("report line trade_number instruction_code instruction_value", _OF_REPORT, "=trade_number"),
    m.Pool: ("report line trade_number pool amortized_value", _OF_REPORT, "=trade_number pool"),
    m.CusipFooter: ("report line cusip buy_open_par sell_open_par", _OF_REPORT, "=cusip"),
    m.ReportFooter: ("report line forward_buy_count forward_sell_count", _OF_REPORT, "report__account__code"),
    m.Obligation: ("report line obligation_id pool tap tap_sign", _OF_REPORT, "=obligation_id =pool =pool_cusip"),
    m.BookRow: ("report line reference trade_number cusip open_par", _OF_REPORT, "=reference =trade_number =cusip"),
    m.BookTotal: ("report line label figure stated found agrees", _OF_REPORT, "label"),
    m.Entitlement: ("report line record_type cusip payable_date cash_amount", _OF_REPORT, "=cusip"),
    m.Revision: ("report line slot code value", _OF_REPORT, "=code"),
    m.Entry: (
        "report line account_number cusip net_amount_usd",
        _OF_REPORT,
        "=cusip =account_number =reference_number",
    ),
    m.EntryDetail: (
        "report line sequence_number description_line_1",
        _OF_REPORT,
        "=sequence_number description_line_1",
    ),
    m.Check: ("report family live ran_at failure", "live report__account", "family failure"),
    m.Result: ("run rule passed broken not_checked limit", "rule ran", "rule"),
    m.Finding: ("key subject line amount", "result__rule", "=subject"),
    m.Match: ("run line street_line method", "method", "run__report__account__code"),
    m.Pairing: (
        "account reference trade_number together since user state approver",
        "account together state",
        "reference trade_number",
    ),
    m.Break: ("account rule subject status owner amount first_seen", "status account rule", "subject"),
    m.Attachment: ("name item user added_at", "added_at", "name"),
    m.SignOff: (
        "account business_date user signed_at changed_at",
        "account business_date",
        "account__code user__username",
    ),
    m.AuditEntry: ("id at actor action account target", "at", "actor action target detail"),
    m.AuditHead: ("number hash", "", ""),
    m.SavedView: ("name user query", "user", "name"),
    m.Notice: ("subject recipient created_at sent_at error", "recipient sent_at", "subject"),
    m.Heartbeat: ("at", "", ""),
}

for model, (columns, filters, searched) in _LISTS.items():
    admin.site.register(
        model,
        ReadOnlyAdmin,
        list_display=columns.split(),
        list_filter=filters.split(),
        search_fields=searched.split(),
        ordering=["-id"],
    )
