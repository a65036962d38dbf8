"""The database models: reports and their rows, checks, breaks, cases, users, settings and the audit trail."""

from django.utils.module_loading import import_string

from recon.kinds import KINDS
from recon.models.accounts import Account, Kind, Pass, Publisher, RuleSetting, Translation
from recon.models.audit import AuditEntry, AuditHead, Heartbeat, SignOff
from recon.models.books import BookRow, BookTotal, ColumnMapping, Match, MatchDecision, Pairing
from recon.models.breaks import Attachment, Break
from recon.models.calendars import Calendars, ClosedDay
from recon.models.cases import Case
from recon.models.cash import AggregateName
from recon.models.checks import Check, Finding, Result
from recon.models.completeness import Absence, CashCall, EndedKind
from recon.models.decisions import Decision
from recon.models.desk import Cause, Desk, Expectation, FundsRate, Link, Route
from recon.models.dtc import Entitlement, Revision
from recon.models.factors import Agency, AgencyDelivery, AgencyFactor, AgencyFile, Series
from recon.models.mail import Notice
from recon.models.mbsd import Activity, CusipFooter, CusipHeader, Instruction, Obligation, OpenTrade, Pool, ReportFooter
from recon.models.people import ApiToken, Role, SavedView, User
from recon.models.pershing import Entry, EntryDetail
from recon.models.queries import QueriedBreak, SentQuery
from recon.models.receipts import Receipt
from recon.models.reports import Delivery, RemovedVersion, Report, ReportRow, Upload
from recon.models.sign_on import Identity, LoginLink

# The model that stores each of the parsers' tables. Importing the models here also registers them with Django.
TABLES: dict[str, type[ReportRow]] = {
    table.name: import_string(table.model) for kind in KINDS.values() for table in kind.tables
}

__all__ = [
    "TABLES",
    "Absence",
    "Account",
    "Activity",
    "Agency",
    "AgencyDelivery",
    "AgencyFactor",
    "AgencyFile",
    "AggregateName",
    "ApiToken",
    "Attachment",
    "AuditEntry",
    "AuditHead",
    "BookRow",
    "BookTotal",
    "Break",
    "Calendars",
    "Case",
    "CashCall",
    "Cause",
    "Check",
    "ClosedDay",
    "ColumnMapping",
    "CusipFooter",
    "CusipHeader",
    "Decision",
    "Delivery",
    "Desk",
    "EndedKind",
    "Entitlement",
    "Entry",
    "EntryDetail",
    "Expectation",
    "Finding",
    "FundsRate",
    "Heartbeat",
    "Identity",
    "Instruction",
    "Kind",
    "Link",
    "LoginLink",
    "Match",
    "MatchDecision",
    "Notice",
    "Obligation",
    "OpenTrade",
    "Pairing",
    "Pass",
    "Pool",
    "QueriedBreak",
    "Receipt",
    "RemovedVersion",
    "Report",
    "ReportFooter",
    "Result",
    "Revision",
    "Role",
    "Route",
    "ReportRow",
    "RuleSetting",
    "SavedView",
    "Series",
    "SentQuery",
    "SignOff",
    "Publisher",
    "Translation",
    "Upload",
    "User",
]
