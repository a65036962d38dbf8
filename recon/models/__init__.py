from recon.models.audit import AuditEntry, AuditHead, Heartbeat, SignOff
from recon.models.books import BookRow, BookTotal, ColumnMapping, Match, Pairing
from recon.models.breaks import Attachment, Break
from recon.models.checks import Check, Finding, Result
from recon.models.desk import (
    Account,
    ClosedDay,
    Desk,
    Expectation,
    FundsRate,
    Kind,
    Link,
    Pass,
    Route,
    RuleSetting,
    Source,
    Translation,
)
from recon.models.dtc import Entitlement, Revision
from recon.models.mbsd import Activity, CusipFooter, CusipHeader, Instruction, Obligation, OpenTrade, Pool, ReportFooter
from recon.models.people import ApiToken, Notice, Role, SavedView, User
from recon.models.pershing import Entry, EntryDetail
from recon.models.reports import Delivery, RemovedVersion, Report, Row, Upload

# The model that stores each of the parsers' tables.
TABLES: dict[str, type[Row]] = {
    "groups": CusipHeader,
    "trades": OpenTrade,
    "activities": Activity,
    "instructions": Instruction,
    "pools": Pool,
    "cusip_footers": CusipFooter,
    "report_footers": ReportFooter,
    "obligations": Obligation,
    "book_rows": BookRow,
    "book_totals": BookTotal,
    "entitlements": Entitlement,
    "revisions": Revision,
    "entries": Entry,
    "entry_details": EntryDetail,
}

__all__ = [
    "TABLES",
    "Account",
    "Activity",
    "ApiToken",
    "Attachment",
    "AuditEntry",
    "AuditHead",
    "BookRow",
    "BookTotal",
    "Break",
    "Check",
    "ClosedDay",
    "ColumnMapping",
    "CusipFooter",
    "CusipHeader",
    "Delivery",
    "Desk",
    "Entitlement",
    "Entry",
    "EntryDetail",
    "Expectation",
    "Finding",
    "FundsRate",
    "Heartbeat",
    "Instruction",
    "Kind",
    "Link",
    "Match",
    "Notice",
    "Obligation",
    "OpenTrade",
    "Pairing",
    "Pass",
    "Pool",
    "RemovedVersion",
    "Report",
    "ReportFooter",
    "Result",
    "Revision",
    "Role",
    "Route",
    "Row",
    "RuleSetting",
    "SavedView",
    "SignOff",
    "Source",
    "Translation",
    "Upload",
    "User",
]
