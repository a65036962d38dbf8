"""Keeps programs that were written against an earlier release working.

`MOVED` maps each released import path to today's. An old path gives the very same module or object, so
`isinstance` and patching still work. Functions that only old callers need are at the end of this file.
Nothing else in Tieout may import an old path.
"""

from __future__ import annotations

import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # this module loads before Django is set up, so its functions import what they need when called
    import polars as pl

    from recon.desk.breaks.open_now import OpenNow
    from recon.models import Account, Report
    from recon.models.cases import Whose
    from recon.reconcile.checks.check import CheckInputs, Prepared
    from recon.rules.books.against_street import TieOut
    from recon.rules.core.inputs import Policy
    from recon.rules.trades.roll_forward import Roll

# An entry is "old.module": "new.module" for a whole module, or "old.module:name": "new.module:name" for one name.
MOVED = {
    "recon.admin.settings:ReplanningAdmin": "recon.admin.base:AuditedAdmin",
    "recon.broker": "recon.storage.broker",
    "recon.broker:errand": "recon.storage.broker:message_key",
    "recon.broker.address": "recon.storage.broker.address",
    "recon.broker.folder": "recon.storage.broker.folder",
    "recon.broker.redis": "recon.storage.broker.redis",
    "recon.business_days": "recon.rules.core.business_days",
    "recon.business_days:Joint": "recon.rules.core.business_days:JointCalendar",
    "recon.db.bulk": "recon.storage.bulk",
    "recon.db.busy": "recon.storage.sqlite_busy",
    "recon.db.dues": "recon.reconcile.cash_due",
    "recon.db.dues:Dues": "recon.reconcile.cash_sources:Dues",
    "recon.db.dues:SOURCES": "recon.reconcile.cash_due:REPORTS_BY_ITEM",
    "recon.db.dues:aggregates_so_far": "recon.compat:aggregates_so_far",
    "recon.db.ids": "recon.reconcile.ficc_ids",
    "recon.db.ids:bare": "recon.reconcile.ficc_ids:without_padding",
    "recon.db.ids:spellings": "recon.reconcile.ficc_ids:padded_forms",
    "recon.db.locks": "recon.storage.locks",
    "recon.db.meanwhile": "recon.storage.prefetch",
    "recon.db.meanwhile:hold": "recon.storage.prefetch:keep_result",
    "recon.db.needs": "recon.storage.requirements",
    "recon.db.postgres": "recon.storage.postgres",
    "recon.db.postgres.base": "recon.storage.postgres.base",
    "recon.db.postgres.pulse": "recon.storage.postgres.pulse",
    "recon.db.schema": "recon.storage.schema",
    "recon.db.sheets": "recon.reconcile.sheets",
    "recon.db.strikes": "recon.storage.attempts",
    "recon.db.strikes:forgiving": "recon.storage.attempts:uncounted_in_outage",
    "recon.db.strikes:settle": "recon.storage.attempts:take_back_attempts",
    "recon.disk": "recon.storage.disk",
    "recon.exports": "recon.desk.exports",
    "recon.exports:Rows": "recon.desk.exports:ExportRows",
    "recon.ingest.batch:load_in_turn": "recon.ingest.batch:load_in_order",
    "recon.ingest.read:Arrival": "recon.ingest.arrivals:Arrival",
    "recon.ingest.read:Contents": "recon.ingest.arrivals:Contents",
    "recon.ingest.read:Question": "recon.ingest.arrivals:Question",
    "recon.ingest.rivals": "recon.ingest.duplicate_books",
    "recon.ingest.rivals:settle_rivals": "recon.ingest.duplicate_books:resolve_duplicates",
    "recon.ingest.storage": "recon.storage.local_files",
    "recon.ingest.store:touch": "recon.ingest.versions:mark_reports_changed",
    "recon.ingest.trial": "recon.ingest.books_preview",
    "recon.ingest.trial:tried": "recon.ingest.books_preview:try_answer",
    "recon.kinds.kind:MORNING_AND_EVENING": "recon.kinds.kind:AM_AND_PM",
    "recon.models:Row": "recon.models:ReportRow",
    "recon.models:Source": "recon.models:Publisher",
    "recon.models.accounts:Source": "recon.models.accounts:Publisher",
    "recon.models.desk:ClosedDay": "recon.models.calendars:ClosedDay",
    "recon.models.desk:Kind": "recon.models.accounts:Kind",
    "recon.models.desk:RuleSetting": "recon.models.accounts:RuleSetting",
    "recon.models.desk:Source": "recon.models.accounts:Publisher",
    "recon.models.people:Notice": "recon.models.mail:Notice",
    "recon.models.reports:Row": "recon.models.reports:ReportRow",
    "recon.operations.lanes": "recon.operations.thread_pools",
    "recon.operations.lanes:Lanes": "recon.operations.thread_pools:ThreadPools",
    "recon.operations.listener": "recon.operations.http_server",
    "recon.outages": "recon.storage.outages",
    "recon.outages:NoRoom": "recon.storage.outages:DiskFull",
    "recon.outages:StorageAway": "recon.storage.outages:StorageUnreachable",
    "recon.outages:database_is_away": "recon.storage.outages:database_is_unreachable",
    "recon.paths": "recon.storage.paths",
    "recon.probe": "recon.storage.probe",
    "recon.reconcile.acceptance:NOT_ACCEPTED": "recon.reconcile.decisions:NOT_ACCEPTED",
    "recon.reconcile.acceptance:put_aside": "recon.compat:put_aside",
    "recon.reconcile.acceptance:put_back": "recon.compat:put_back",
    "recon.reconcile.as_of:Past": "recon.reconcile.as_of:BreakHistory",
    "recon.reconcile.cases.diagnosis:Row": "recon.reconcile.cases.diagnosis:StoredRecord",
    "recon.reconcile.cases.diagnosis:Seen": "recon.reconcile.cases.diagnosis:ShownBreak",
    "recon.reconcile.cases.diagnosis:spoken": "recon.reconcile.cases.diagnosis:in_words",
    "recon.reconcile.cases.doubts": "recon.reconcile.cases.disputed_trades",
    "recon.reconcile.cases.doubts:Doubt": "recon.reconcile.cases.disputed_trades:DisputedTrade",
    "recon.reconcile.cases.doubts:doubts_on": "recon.reconcile.cases.disputed_trades:disputed_trades_on",
    "recon.reconcile.cases.footers:Gap": "recon.reconcile.cases.footers:FooterDifference",
    "recon.reconcile.cases.footers:gaps": "recon.reconcile.cases.footers:footer_differences",
    "recon.reconcile.cases.slips": "recon.reconcile.cases.keying_errors",
    "recon.reconcile.cases.slips:slip": "recon.reconcile.cases.keying_errors:keying_error",
    "recon.reconcile.cases.store:after_migrating": "recon.reconcile.upgrade:after_migrating",
    "recon.reconcile.cases.store:hold": "recon.reconcile.cases.store:lock_breaks",
    "recon.reconcile.cases.store:recount": "recon.reconcile.cases.stakes:recount",
    "recon.reconcile.cases.street:takes": "recon.reconcile.cases.street:handles",
    "recon.reconcile.cases.witnesses": "recon.reconcile.cases.trade_records",
    "recon.reconcile.cases.witnesses:Witnesses": "recon.reconcile.cases.trade_records:TradeRecords",
    "recon.reconcile.checks:Sort": "recon.reconcile.checks:CheckType",
    "recon.reconcile.checks.cash:ItemSources": "recon.reconcile.checks.cash:ItemReports",
    "recon.reconcile.checks.check:Held": "recon.reconcile.current_reports:CurrentReports",
    "recon.reconcile.checks.check:Ids": "recon.reconcile.current_reports:Ids",
    "recon.reconcile.checks.check:ids": "recon.reconcile.current_reports:ids",
    "recon.reconcile.checks.check:in_order": "recon.reconcile.current_reports:current_in_order",
    "recon.reconcile.checks.check:ready": "recon.reconcile.checks.check:bind_rules",
    "recon.reconcile.checks.check:sheets": "recon.reconcile.sheets:sheets",
    "recon.reconcile.checks.own:versions_of": "recon.reconcile.checks.own:version_key",
    "recon.reconcile.checks.street:one_a_pass": "recon.reconcile.current_reports:one_per_pass",
    "recon.reconcile.checks.street:with_twin": "recon.reconcile.checks.street:with_compressed_copy",
    "recon.reconcile.collector": "recon.reconcile.gc_pause",
    "recon.reconcile.families:Inputs": "recon.compat:Inputs",
    "recon.reconcile.families:Prepared": "recon.reconcile.checks.check:Prepared",
    "recon.reconcile.families:input_reports": "recon.compat:input_reports",
    "recon.reconcile.families:missing_days": "recon.compat:missing_days",
    "recon.reconcile.families:occasion": "recon.compat:occasion",
    "recon.reconcile.families:prepare": "recon.compat:prepare",
    "recon.reconcile.families:roll_of": "recon.compat:roll_of",
    "recon.reconcile.families:rule_ids": "recon.compat:rule_ids",
    "recon.reconcile.families:sheets": "recon.reconcile.sheets:sheets",
    "recon.reconcile.families:tie_of": "recon.compat:tie_of",
    "recon.reconcile.life:Step": "recon.reconcile.life:PassChecks",
    "recon.reconcile.plan:BOOKED": "recon.compat:BOOKED",
    "recon.reconcile.plan:BOOKS": "recon.compat:BOOKS",
    "recon.reconcile.plan:INCOME": "recon.compat:INCOME",
    "recon.reconcile.plan:Job": "recon.compat:Job",
    "recon.reconcile.plan:OWN": "recon.compat:OWN",
    "recon.reconcile.plan:PAIRING": "recon.compat:PAIRING",
    "recon.reconcile.plan:ROLL": "recon.compat:ROLL",
    "recon.reconcile.plan:one_a_pass": "recon.reconcile.current_reports:one_per_pass",
    "recon.reconcile.plan:plan": "recon.compat:plan",
    "recon.reconcile.released:BOOKED": "recon.compat:BOOKED",
    "recon.reconcile.released:BOOKS": "recon.compat:BOOKS",
    "recon.reconcile.released:INCOME": "recon.compat:INCOME",
    "recon.reconcile.released:Inputs": "recon.compat:Inputs",
    "recon.reconcile.released:Job": "recon.compat:Job",
    "recon.reconcile.released:OWN": "recon.compat:OWN",
    "recon.reconcile.released:PAIRING": "recon.compat:PAIRING",
    "recon.reconcile.released:ROLL": "recon.compat:ROLL",
    "recon.reconcile.released:Timeline": "recon.compat:Timeline",
    "recon.reconcile.released:input_reports": "recon.compat:input_reports",
    "recon.reconcile.released:latest_sightings": "recon.compat:latest_sightings",
    "recon.reconcile.released:missing_days": "recon.compat:missing_days",
    "recon.reconcile.released:occasion": "recon.compat:occasion",
    "recon.reconcile.released:plan": "recon.compat:plan",
    "recon.reconcile.released:roll_of": "recon.compat:roll_of",
    "recon.reconcile.released:rule_ids": "recon.compat:rule_ids",
    "recon.reconcile.released:tie_of": "recon.compat:tie_of",
    "recon.reconcile.released:typed": "recon.compat:typed",
    "recon.reconcile.run:MAX_STRIKES": "recon.reconcile.run:MAX_ATTEMPTS",
    "recon.reconcile.sightings:Timeline": "recon.compat:Timeline",
    "recon.reconcile.sightings:latest_sightings": "recon.compat:latest_sightings",
    "recon.reconcile.sync:Row": "recon.reconcile.sync:BreakValues",
    "recon.review.cases": "recon.desk.cases.listing",
    "recon.review.cases:CASE_QUEUES": "recon.desk.breaks.filters:QUEUES",
    "recon.review.cases:Tally": "recon.compat:CaseTotals",
    "recon.review.cases:causes_of": "recon.desk.breaks.filters:causes_of",
    "recon.review.cases:CORRECTION_COLUMNS": "recon.desk.cases.corrections:CORRECTION_COLUMNS",
    "recon.review.cases:corrections": "recon.desk.cases.corrections:corrections",
    "recon.review.cases:query": "recon.desk.cases.queries:draft_query",
    "recon.review.cases:tallies": "recon.compat:case_totals",
    "recon.review.cash": "recon.desk.cash.settlement",
    "recon.review.cash:is_followed": "recon.desk.cash.settlement:has_settlement_reports",
    "recon.review.causes": "recon.desk.breaks.likely_causes",
    "recon.review.causes:Cause": "recon.desk.breaks.likely_causes:LikelyCause",
    "recon.review.causes:together": "recon.desk.breaks.likely_causes:other_breaks_on_subject",
    "recon.review.comparisons": "recon.desk.reports.comparisons",
    "recon.review.custody": "recon.desk.cash.custody",
    "recon.review.day_breaks": "recon.desk.days.day_breaks",
    "recon.review.day_counts": "recon.desk.days.day_counts",
    "recon.review.day_counts:Tally": "recon.desk.days.day_counts:BreakCount",
    "recon.review.day_counts:tallies": "recon.desk.days.day_counts:break_counts",
    "recon.review.days": "recon.desk.days.status",
    "recon.review.days:Day": "recon.desk.days.status:AccountDay",
    "recon.review.days:days": "recon.desk.days.status:account_days",
    "recon.review.days:desk_days": "recon.desk.days.status:desk_calendar",
    "recon.review.exposure": "recon.desk.trades.exposure",
    "recon.review.fail_charges": "recon.desk.trades.fail_charges",
    "recon.review.filters": "recon.desk.breaks.filters",
    "recon.review.filters:DateInput": "recon.desk.filters:DateInput",
    "recon.review.filters:account_filter": "recon.desk.filters:account_filter",
    "recon.review.filters:narrowed": "recon.desk.breaks.filters:apply_filters",
    "recon.review.grid": "recon.desk.days.grid",
    "recon.review.hand_matches": "recon.desk.books.hand_matches",
    "recon.review.health": "recon.operations.health",
    "recon.review.health:parts": "recon.operations.health:check_health",
    "recon.review.listing": "recon.desk.breaks.listing",
    "recon.review.listing:listed": "recon.desk.breaks.listing:breaks_for_listing",
    "recon.review.narrowing": "recon.desk.breaks.frame_filters",
    "recon.review.narrowing:Rows": "recon.desk.breaks.frame_filters:FilterableFrame",
    "recon.review.narrowing:holds": "recon.desk.breaks.frame_filters:as_expression",
    "recon.review.near_matches": "recon.desk.books.near_matches",
    "recon.review.near_matches:live_tie": "recon.desk.books.near_matches:current_tie_out",
    "recon.review.obligations": "recon.desk.trades.obligations",
    "recon.review.obligations:Life": "recon.desk.trades.obligations:ObligationHistory",
    "recon.review.obligations:life": "recon.desk.trades.obligations:obligation_history",
    "recon.review.open_now": "recon.desk.breaks.open_now",
    "recon.review.originals": "recon.desk.reports.originals",
    "recon.review.overview": "recon.desk.days.overview",
    "recon.review.overview:AGES": "recon.desk.breaks.ages:AGES",
    "recon.review.overview:age_label": "recon.desk.breaks.ages:age_label",
    "recon.review.pack": "recon.desk.days.pack",
    "recon.review.pack:Sheets": "recon.desk.days.pack:Worksheets",
    "recon.review.pack_cover": "recon.desk.days.pack_cover",
    "recon.review.positions": "recon.desk.books.positions",
    "recon.review.readings": "recon.desk.uploads.readings",
    "recon.review.records": "recon.desk.reports.records",
    "recon.review.records:Record": "recon.desk.reports.records:QuotedRecord",
    "recon.review.schedule": "recon.desk.settings.schedule",
    "recon.review.search": "recon.desk.trades.search",
    "recon.review.status": "recon.operations.backlog",
    "recon.review.steps": "recon.desk.trades.steps",
    "recon.review.trade_chain": "recon.desk.trades.chain",
    "recon.review.trades": "recon.desk.trades.history",
    "recon.review.trades:Life": "recon.desk.trades.history:TradeHistory",
    "recon.review.trades:Step": "recon.desk.trades.history:TradeActivity",
    "recon.review.trades:life": "recon.desk.trades.history:trade_history",
    "recon.review.translations": "recon.desk.books.translations",
    "recon.review.unstored": "recon.desk.uploads.unstored",
    "recon.rules.against_confirms": "recon.rules.settlement.against_confirms",
    "recon.rules.any_report": "recon.rules.core.any_report",
    "recon.rules.beside": "recon.rules.core.cross_report",
    "recon.rules.bookkeeping": "recon.rules.custody.bookkeeping",
    "recon.rules.bookkeeping:once": "recon.rules.custody.bookkeeping:distinct_entries",
    "recon.rules.books:FICC": "recon.rules.books.against_street:FICC",
    "recon.rules.books:NO_ORIGINAL": "recon.rules.books.against_street:NO_ORIGINAL",
    "recon.rules.books:RULES": "recon.rules.books.against_street:RULES",
    "recon.rules.books:TERMS": "recon.rules.books.against_street:TERMS",
    "recon.rules.books:Tie": "recon.rules.books.against_street:Tie",
    "recon.rules.books:TieOut": "recon.rules.books.against_street:TieOut",
    "recon.rules.books:book_terms": "recon.rules.books.against_street:book_terms",
    "recon.rules.books:books_total": "recon.rules.books.against_street:books_total",
    "recon.rules.books:not_at_street": "recon.rules.books.against_street:not_at_street",
    "recon.rules.books:not_on_books": "recon.rules.books.against_street:not_on_books",
    "recon.rules.books:term_agrees": "recon.rules.books.against_street:term_agrees",
    "recon.rules.cash": "recon.rules.settlement.cash",
    "recon.rules.cash:CashSource": "recon.rules.settlement.cash:CashOrigin",
    "recon.rules.cash:Expected": "recon.rules.settlement.cash:ExpectedCash",
    "recon.rules.catalog": "recon.rules.core.rule",
    "recon.rules.catalog:NO_ONE_SOURCE": "recon.rules.core.rule:NEUTRAL_LABELS",
    "recon.rules.catalog:Policy": "recon.kinds.inputs:AccountPolicy",
    "recon.rules.catalog:RULES": "recon.kinds:RULES",
    "recon.rules.catalog:declared_kind": "recon.kinds:declared_kind",
    "recon.rules.conversion": "recon.rules.settlement.conversion",
    "recon.rules.coverage": "recon.rules.core.coverage",
    "recon.rules.cross_source": "recon.rules.custody.against_pershing",
    "recon.rules.dividends": "recon.rules.custody.dividends",
    "recon.rules.dna_status": "recon.rules.settlement.dna_status",
    "recon.rules.factor_update": "recon.rules.settlement.factor_update",
    "recon.rules.families:OWN_RULES": "recon.compat:OWN_RULES",
    "recon.rules.footers": "recon.rules.trades.footers",
    "recon.rules.matching": "recon.rules.books.matching",
    "recon.rules.matching:Row": "recon.rules.books.terms_index:Terms",
    "recon.rules.matching:same_terms": "recon.rules.books.terms_index:same_terms",
    "recon.rules.money": "recon.rules.core.money",
    "recon.rules.money:share_of": "recon.rules.core.money:allowed_variance",
    "recon.rules.movements": "recon.rules.trades.movements",
    "recon.rules.obligation_life": "recon.rules.settlement.obligation_life",
    "recon.rules.obligation_life:obligation_dropped": "recon.rules.settlement.status_roll:obligation_dropped",
    "recon.rules.obligation_life:obligation_terms": "recon.rules.settlement.status_roll:obligation_terms",
    "recon.rules.obligation_life:obligation_unexplained": "recon.rules.settlement.status_roll:obligation_unexplained",
    "recon.rules.obligations": "recon.rules.settlement.obligations",
    "recon.rules.open_commitment": "recon.rules.trades.open_commitment",
    "recon.rules.pool_net": "recon.rules.settlement.pool_net",
    "recon.rules.purchase_sale": "recon.rules.trades.purchase_sale",
    "recon.rules.reprice_variance": "recon.rules.settlement.reprice_variance",
    "recon.rules.roll_forward": "recon.rules.trades.roll_forward",
    "recon.rules.roll_forward:CANCELS": "recon.rules.trades.movements:CANCELS",
    "recon.rules.roll_forward:CREATES": "recon.rules.trades.movements:CREATES",
    "recon.rules.sides": "recon.rules.core.sides",
    "recon.rules.sides:FOR_A_BUY": "recon.rules.core.sides:SIDE_SIGN",
    "recon.rules.sources": "recon.rules.books.sources",
    "recon.rules.sources:added_up": "recon.rules.books.sources:combined_rows",
    "recon.rules.tba_net": "recon.rules.settlement.tba_net",
    "recon.rules.terms": "recon.rules.books.terms_index",
    "recon.rules.terms:Row": "recon.rules.books.terms_index:Terms",
    "recon.rules.tmpg": "recon.rules.settlement.tmpg",
    "recon.rules.values": "recon.rules.trades.values",
    "recon.rules.verdict": "recon.rules.core.verdict",
    "recon.rules.verdict:Aid": "recon.rules.core.verdict:OptionalField",
    "recon.rules.verdict:ReportRule": "recon.rules.core.inputs:ReportRule",
    "recon.rules.verdict:Sheet": "recon.kinds.inputs:ReportSheet",
    "recon.rules.verdict:Source": "recon.rules.core.verdict:LineRef",
    "recon.rules.verdict:added": "recon.rules.core.verdict:total_stake",
    "recon.stored.files": "recon.storage.files",
    "recon.stored.files:keeping": "recon.storage.files:storing",
    "recon.stored.files:prove": "recon.storage.files:check_intact",
    "recon.stored.files:reaching": "recon.storage.files:translating_errors",
    "recon.stored.reach": "recon.storage.availability",
    "recon.stored.s3": "recon.storage.s3",
    "recon.tasks:take_up_what_is_left": "recon.tasks:resume_unfinished_work",
    "recon.trail.audit": "recon.events.audit",
    "recon.trail.audit:Event": "recon.events.types.event:Remark",
    "recon.trail.audit:break_target": "recon.events.types.breaks:break_target",
    "recon.trail.audit:record": "recon.compat:record",
    "recon.trail.leavers": "recon.desk.breaks.leavers",
    "recon.trail.notices": "recon.events.notices",
    "recon.trail.notices:send_again": "recon.events.outbox:send_again",
    "recon.web.access": "recon.web.common.access",
    "recon.web.access:needs": "recon.web.common.access:needs_role",
    "recon.web.away": "recon.web.middleware.storage_errors",
    "recon.web.away:StorageAway": "recon.web.middleware.storage_errors:StorageErrors",
    "recon.web.cookies": "recon.web.common.cookies",
    "recon.web.desk_words": "recon.web.common.desk_words",
    "recon.web.downloads": "recon.web.common.downloads",
    "recon.web.errors": "recon.web.common.errors",
    "recon.web.filters:AuditFilter": "recon.web.people.audit:AuditFilter",
    "recon.web.filters:ReportFilter": "recon.web.reports.reports:ReportFilter",
    "recon.web.filters:UploadFilter": "recon.web.uploads.tables:UploadFilter",
    "recon.web.filters:asked_date": "recon.web.common.pages:asked_date",
    "recon.web.forms": "recon.web.uploads.books_form",
    "recon.web.frames": "recon.web.common.frames",
    "recon.web.middleware:IdleTimeout": "recon.web.middleware.idle_timeout:IdleTimeout",
    "recon.web.once": "recon.web.middleware.idempotency",
    "recon.web.once:OnlyOnce": "recon.web.middleware.idempotency:Idempotency",
    "recon.web.outage": "recon.web.middleware.database_outage",
    "recon.web.outage:DatabaseAway": "recon.web.middleware.database_outage:DatabaseOutage",
    "recon.web.pages": "recon.web.common.pages",
    "recon.web.posts": "recon.web.common.posts",
    "recon.web.posts:Day": "recon.web.common.posts:DateField",
    "recon.web.probe": "recon.web.middleware.health_probe",
    "recon.web.provider": "recon.web.people.provider",
    "recon.web.provider:Away": "recon.web.people.provider:ProviderUnreachable",
    "recon.web.refusals": "recon.web.common.refusals",
    "recon.web.sessions": "recon.web.people.sessions",
    "recon.web.tables.base": "recon.web.common.tables",
    "recon.web.tables.books": "recon.web.books.position_tables",
    "recon.web.tables.books:Row": "recon.web.common.tables:TableRow",
    "recon.web.tables.cells": "recon.web.common.cells",
    "recon.web.tables.checks": "recon.web.reports.check_tables",
    "recon.web.tables.checks:Field": "recon.web.reports.check_tables:FieldColumn",
    "recon.web.tables.checks:MatchTable": "recon.web.books.matches:MatchTable",
    "recon.web.tables.checks:Method": "recon.web.books.matches:Method",
    "recon.web.tables.checks:Outcome": "recon.web.reports.check_tables:OutcomeColumn",
    "recon.web.tables.checks:Row": "recon.web.common.tables:TableRow",
    "recon.web.tables.lists:AuditTable": "recon.web.people.audit:AuditTable",
    "recon.web.tables.lists:BreakTable": "recon.web.breaks.tables:BreakTable",
    "recon.web.tables.lists:Ordered": "recon.web.common.tables:Ordered",
    "recon.web.tables.lists:ReportTable": "recon.web.reports.reports:ReportTable",
    "recon.web.tables.lists:UploadTable": "recon.web.uploads.tables:UploadTable",
    "recon.web.tables.positions": "recon.web.cash.custody_tables",
    "recon.web.tables.positions:ChargeTable": "recon.web.trades.exposure_tables:ChargeTable",
    "recon.web.tables.positions:FailTable": "recon.web.trades.exposure_tables:FailTable",
    "recon.web.tables.positions:Month": "recon.web.books.position_tables:Month",
    "recon.web.tables.positions:NetPositionTable": "recon.web.books.position_tables:ExportedPositionTable",
    "recon.web.tables.positions:PositionTable": "recon.web.trades.exposure_tables:PositionTable",
    "recon.web.tables.positions:TapByDayTable": "recon.web.trades.exposure_tables:TapByDayTable",
    "recon.web.tables.rows": "recon.web.reports.row_tables",
    "recon.web.tags": "recon.web.common.tags",
    "recon.web.too_large": "recon.web.middleware.size_limit",
    "recon.web.totals": "recon.web.common.totals",
    "recon.web.unreadable": "recon.web.middleware.malformed_requests",
    "recon.web.views.account": "recon.web.people.login",
    "recon.web.views.audit": "recon.web.people.audit",
    "recon.web.views.break_panels": "recon.web.breaks.panels",
    "recon.web.views.breaks": "recon.web.breaks.detail",
    "recon.web.views.cases": "recon.web.cases.cases",
    "recon.web.views.cases:CaseTable": "recon.web.cases.tables:CaseTable",
    "recon.web.views.cash": "recon.web.cash.settlement",
    "recon.web.views.checks": "recon.web.reports.checks",
    "recon.web.views.checks:books": "recon.web.books.matches:books",
    "recon.web.views.checks:pair": "recon.web.books.by_hand:pair",
    "recon.web.views.checks:second_opinion": "recon.web.books.by_hand:approve_or_decline",
    "recon.web.views.checks:translate": "recon.web.books.matches:translate",
    "recon.web.views.custody": "recon.web.cash.custody",
    "recon.web.views.exposure": "recon.web.trades.exposure",
    "recon.web.views.health": "recon.web.health",
    "recon.web.views.home": "recon.web.days.home",
    "recon.web.views.mappings": "recon.web.uploads.mappings",
    "recon.web.views.obligations": "recon.web.trades.obligations",
    "recon.web.views.positions": "recon.web.books.positions",
    "recon.web.views.queue": "recon.web.breaks.queue",
    "recon.web.views.reports": "recon.web.reports.reports",
    "recon.web.views.rows": "recon.web.reports.rows",
    "recon.web.views.schedule": "recon.web.settings.schedule",
    "recon.web.views.sign_on": "recon.web.people.sign_on",
    "recon.web.views.trades": "recon.web.trades.trades",
    "recon.web.views.uploads": "recon.web.uploads.uploads",
    "recon.web.views.withdrawal": "recon.web.uploads.withdrawal",
    "recon.workflow.access": "recon.desk.access",
    "recon.workflow.access:written": "recon.desk.access:required_text",
    "recon.workflow.alerts": "recon.desk.days.alerts",
    "recon.workflow.alerts:tell_of_late_reports": "recon.desk.days.alerts:send_late_report_alerts",
    "recon.workflow.breaks": "recon.desk.breaks.actions",
    "recon.workflow.files": "recon.desk.uploads.actions.files",
    "recon.workflow.files:answer": "recon.desk.uploads.actions.files:describe_books",
    "recon.workflow.first_run": "recon.desk.people.actions.first_run",
    "recon.workflow.first_run:crown": "recon.desk.people.actions.first_run:make_first_administrator",
    "recon.workflow.login_links": "recon.desk.people.actions.login_links",
    "recon.workflow.pairing": "recon.desk.books.actions.pairing",
    "recon.workflow.pairing:decide": "recon.desk.books.actions.pairing:match_by_hand",
    "recon.workflow.schedule": "recon.desk.settings.actions.schedule",
    "recon.workflow.settings": "recon.desk.settings.actions.accounts",
    "recon.workflow.settings:apply_again": "recon.desk.settings.actions.accounts:apply_to_past_days",
    "recon.workflow.sign_on": "recon.desk.people.actions.sign_on",
    "recon.workflow.signoff": "recon.desk.days.actions",
    "recon.workflow.signoff:Sheets": "recon.desk.days.pack:Worksheets",
    "recon.workflow.tokens": "recon.desk.people.actions.tokens",
    "recon.workflow.translations": "recon.desk.books.actions.translations",
    "recon.workflow.translations:take_up": "recon.desk.books.actions.translations:accept_offers",
    "recon.workflow.withdrawal": "recon.desk.uploads.actions.withdrawal",
}


def install() -> None:
    """Makes Python's import system answer for the old paths. `recon/__init__.py` calls this."""
    sys.meta_path.insert(0, _Finder())


def _old_names_by_module() -> dict[str, dict[str, str]]:
    """The moved names that each module must still answer to, under the path that the module has today."""
    names: dict[str, dict[str, str]] = defaultdict(dict)
    for old, new in MOVED.items():
        module, _, name = old.partition(":")
        if name:
            names[MOVED.get(module, module)][name] = new
    return dict(names)


_OLD_NAMES = _old_names_by_module()
_PATCHED_OVER: dict[tuple[ModuleType, str], list[Any]] = defaultdict(list)  # the values that patches have replaced
_OLD_PACKAGES = {old.partition(":")[0].rpartition(".")[0] for old in MOVED}


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _MovedModuleLoader())
        if name not in _OLD_NAMES and name not in _OLD_PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder that holds only stale bytecode has no origin, and counts as removed.
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _RemovedModuleLoader(), is_package=name in _OLD_PACKAGES)
        if name in _OLD_NAMES:
            spec.loader = _SourceLoader(name, spec.origin)
        return spec


class _MovedModuleLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


class _RemovedModuleLoader(Loader):
    """Builds a module that has no file any more. It holds only old names and old submodules."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _ModuleWithOldNames(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__all__"] = list(_OLD_NAMES.get(module.__name__, ()))
        if module.__name__ == "recon.reconcile.families":
            _run_checks_through(module)


class _SourceLoader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _ModuleWithOldNames(spec.name)


class _ModuleWithOldNames(ModuleType):
    """Reading, setting or deleting an old name acts on the name that replaced it."""

    def _replacement(self, name: str) -> tuple[ModuleType, str] | None:
        if (new := _OLD_NAMES.get(self.__name__, {}).get(name)) is None or name in vars(self):
            return None
        module, _, new_name = new.partition(":")
        return import_module(module), new_name

    def __getattr__(self, name: str) -> Any:
        if (replacement := self._replacement(name)) is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(*replacement)

    def __setattr__(self, name: str, value: Any) -> None:
        if replacement := self._replacement(name):
            _PATCHED_OVER[replacement].append(getattr(*replacement, None))
            setattr(*replacement, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        replacement = self._replacement(name)
        if replacement and _PATCHED_OVER[replacement]:
            # A patching tool undoes its patch by deleting a name that it did not find in the module's own dict.
            setattr(*replacement, _PATCHED_OVER[replacement].pop())
        elif replacement:
            delattr(*replacement)
        else:
            super().__delattr__(name)


# From here on is the code that only old callers use. The first release passed a check's inputs as a plain dict.

Inputs = dict[str, Any]
OWN, ROLL, BOOKS, PAIRING, INCOME, BOOKED = "own", "roll", "books", "pairing", "income", "booked"


def __getattr__(name: str) -> Any:
    if name != "OWN_RULES":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from recon.kinds import KINDS

    return {kind.id: kind.own_rules for kind in KINDS.values()}


def _run_checks_through(families: ModuleType) -> None:
    """A program may wrap `families.prepare` to see every check that runs, so importing it puts it in the path."""
    from recon.reconcile import jobs

    def through_families(job: jobs.Job) -> Prepared:
        prepared: Prepared = families.prepare(job.report, job.inputs.family, job.inputs, job.policy)
        return prepared

    jobs.Job.prepare = through_families  # type: ignore[method-assign, assignment]


def prepare(report: Report, family: str, inputs: CheckInputs | Inputs, policy: Policy) -> Prepared:
    from recon.reconcile import checks
    from recon.reconcile.checks.check import CheckInputs, Prepared

    if isinstance(inputs, CheckInputs):
        return checks.prepared(report, inputs, policy)
    if "waiting" in inputs and "check" not in inputs:
        return Prepared(waiting=inputs["waiting"])
    return checks.prepared(report, typed(family, inputs), policy)


def typed(family: str, inputs: Inputs) -> CheckInputs:
    """Converts a dict of inputs, either as stored today or as the first release wrote it."""
    from recon.reconcile import checks

    passes = {" for the morning pass": "A", " for the evening pass": "P"}
    name, _, account = family.partition(":")
    given = {key: value for key, value in inputs.items() if key != "waiting" or "check" in inputs}
    if "days" in given:
        given["days"] = {day: passes.get(lacks, lacks) for day, lacks in given["days"].items()}
    return checks.BY_NAME[name].model_validate(given | ({"mbsd_account": account} if account else {}))


@dataclass(frozen=True)
class Job:
    report: Report
    family: str
    inputs: Inputs

    @property
    def name(self) -> str:
        return f"{self.report.pk}/{self.family}"


def plan(account: Account) -> list[Job]:
    from recon.reconcile import checks

    return [Job(report, inputs.family, inputs.stored()) for report, inputs in checks.called_for(account)]


def rule_ids(report: Report, family: str) -> list[str]:
    return [rule.id for rule in typed(family, {}).rules(report)]


def occasion(report: Report, family: str, rule: str) -> str:
    from recon.kinds import RULES

    return typed(family, {}).event(report, RULES[rule])


def input_reports(inputs: Inputs) -> set[int]:
    from recon.reconcile import checks

    if "check" in inputs:
        return checks.BY_NAME[inputs["check"]].model_validate(inputs).reports_read()
    many = (inputs.get(name, ()) for name in ("between", "others", "statements", "bookkeeping", "confirms"))
    return {inputs[name] for name in ("earlier", "street") if name in inputs}.union(*many)


def missing_days(inputs: Inputs) -> list[str]:
    return sorted(day for day, lacks in inputs.get("days", {}).items() if lacks is not None)


def roll_of(report: Report, inputs: Inputs, policy: Policy) -> Roll:
    from recon.reconcile import checks

    return checks.RollCheck.model_validate(typed(ROLL, inputs)).roll(report, policy)


def tie_of(report: Report, inputs: Inputs, policy: Policy) -> TieOut:
    from recon.reconcile import checks

    return checks.BooksCheck.model_validate(typed(BOOKS, inputs)).tie_out(report, policy)


class Timeline:
    def __init__(self, account: Account) -> None:
        from recon.models import Finding
        from recon.reconcile.evidence import Evidence

        self._evidence = Evidence(account, Finding.objects.filter(result__standing=True))

    def streak(self, rule: str, subject: str, seen: list[str]) -> tuple[date, date | None]:
        """The day that the break last opened, and the day of the report that closed it, if one has."""
        states = self._evidence.states(f"{rule}||{subject}")
        if not states:
            return date.fromisoformat(seen[-1][:10]), None
        return states[-1].first_seen, states[-1].day if states[-1].closed else None


def latest_sightings(account: Account, findings: pl.DataFrame) -> pl.DataFrame:
    """Each key's latest finding, with `first_seen`, and `cleared_on` if a later report cleared it."""
    import polars as pl

    position = pl.concat_str(pl.col("business_date").cast(pl.String), "report_pass")
    latest = findings.with_columns(position=position).sort("position", "code", "finding_id")
    latest, timeline = latest.unique("key", keep="last", maintain_order=True), Timeline(account)
    streaks = [
        timeline.streak(rule, subject, [seen]) if standing else (day, None)
        for rule, subject, seen, standing, day in latest[
            "rule", "subject", "position", "standing", "business_date"
        ].rows()
    ]
    return latest.hstack(pl.DataFrame(streaks, schema={"first_seen": pl.Date, "cleared_on": pl.Date}, orient="row"))


def aggregates_so_far(files: Iterable[Report]) -> Iterator[tuple[Report, set[str]]]:
    """Yield each Fund Settlement with the aggregates whose cash it answers for."""
    from recon.reconcile.cash_due import Payments

    payments = Payments(files)
    return ((report, set(payments.paid_by(report.account_id, report.business_date))) for report in payments.files)


def record(actor: object, action: str, target: str = "", detail: str = "", account: object = "") -> None:
    """Add a sentence to the audit trail."""
    from recon.events import audit, types

    audit.record_all(actor, [types.Remark(action, target, detail, str(account))])


def put_aside(columns: dict[str, Any], withdrawals: int) -> str:
    """Return a lapsed acceptance as the JSON that the second release kept in `Break.lapsed`."""
    from recon.reconcile.decisions import NOT_ACCEPTED

    kept = {name: columns[name] for name in ("status", *NOT_ACCEPTED)}
    return json.dumps(kept | {"withdrawals": withdrawals}, default=str)


def put_back(lapsed: str) -> dict[str, Any]:
    """Return the columns, and the count of withdrawals, that `put_aside` saved."""
    columns: dict[str, Any] = json.loads(lapsed)
    dates = ("accepted_as_of", "resolved_on")
    return columns | {name: date.fromisoformat(columns[name]) for name in dates if columns[name]}


@dataclass
class CaseTotals:
    cases: int = 0
    breaks: int = 0
    at_stake: Decimal = Decimal("0.00")


def case_totals(now: OpenNow) -> tuple[dict[Whose, CaseTotals], dict[int, CaseTotals]]:
    """The open cases' `at_stake`, first by who must fix them and then by account id."""
    from recon.models.cases import REMEDIES, Whose

    by_whose, by_account = {whose: CaseTotals() for whose in Whose}, dict[int, CaseTotals]()
    for account, cause, breaks, cents in now.cases.frame["account", "cause", "open_breaks", "at_stake"].rows():
        for totals in (by_whose[REMEDIES[cause][0]], by_account.setdefault(account, CaseTotals())):
            totals.cases += 1
            totals.breaks += breaks
            totals.at_stake += Decimal(cents or 0).scaleb(-2)
    return by_whose, by_account
