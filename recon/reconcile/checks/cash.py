"""Checks a Fund Settlement against the reports of every account that it pays for."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from parsers.values import unscaled
from recon.kinds import fund_settlement
from recon.models import Account, CashCall, ClosedDay, Publisher, Report
from recon.reconcile.cash_due import REPORTS_BY_ITEM, Key, Payments, rows_due, why_unknown
from recon.reconcile.cash_sources import Dues
from recon.reconcile.checks.check import CheckInputs, Prepared, Tab
from recon.reconcile.current_reports import CurrentReports, Ids, ids
from recon.reconcile.sheets import sheet, sheets
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule
from recon.rules.core.verdict import Comparison
from recon.rules.settlement import cash


class ItemReports(BaseModel):
    """The reports that give the expected cash for one aggregate and item of a Fund Settlement."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    aggregate: str
    item: str
    reports: Ids = ()
    lacking: tuple[str, ...] = ()  # the codes of the accounts whose report is absent, and may have had rows
    # With no reports, the item is still compared if this is true, and its expected amount is zero.
    followed: bool = False
    not_taken: bool = False  # the aggregate has accounts, but none of them takes the item's report

    @classmethod
    def of(cls, dues: Dues, key: Key) -> Self:
        aggregate, _, item = key
        reports, followed = ids(dues.reports.get(key, ())), dues.is_followed(key)
        not_taken = not followed and dues.aggregates.is_known(aggregate)
        lacking = tuple(dues.lacking(key))
        return cls(
            aggregate=aggregate,
            item=item,
            reports=reports,
            lacking=lacking,
            followed=followed and not reports,
            not_taken=not_taken,
        )

    @property
    def why_not_compared(self) -> str:
        if self.reports or self.followed:
            return ""
        if self.not_taken:
            return f"no account of the aggregate takes the {REPORTS_BY_ITEM[self.item][0].title}"
        return why_unknown(self.item, self.lacking)

    @property
    def why_unsure(self) -> str:
        """Why a difference in this item would not be the payment's fault, or "" if it would be."""
        return why_unknown(self.item, self.lacking) if self.lacking and not self.why_not_compared else ""


class CashCheck(CheckInputs):
    RULES = (cash.cash_item,)

    check: Literal["cash"] = "cash"
    items: tuple[ItemReports, ...] = ()
    other_payments: Ids = ()  # the day's other Fund Settlements that name one of these aggregates too

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        if not (files := held.of(fund_settlement.KIND)):
            return
        dues, payments = Dues(), Payments()
        for account in dues.accounts.values():
            account.complete_from = held.account.complete_from  # so that a preview of the history check reaches them
        for report in files:
            day = report.business_date
            aggregates = payments.paid_by(report.account_id, day)
            others = {other.pk for name in aggregates for other in payments.naming(name, day)} - {report.pk}
            items = (ItemReports.of(dues, (name, day, item)) for name in aggregates for item in REPORTS_BY_ITEM)
            yield report, cls(items=tuple(items), other_payments=tuple(sorted(others)))

    def reports_read(self) -> set[int]:
        return {*self.other_payments, *(pk for item in self.items for pk in item.reports)}

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        reports, calendar = Report.objects.defer("envelope").in_bulk(self.reports_read()), ClosedDay.calendar()
        day, payment, others = report.business_date, sheet(report), sheets(self.other_payments)
        expected = [
            cash.ExpectedCash(
                entry.aggregate,
                entry.item,
                None
                if entry.why_not_compared
                else rows_due([reports[pk] for pk in entry.reports], entry.item, day, calendar),
                entry.why_not_compared,
                entry.why_unsure,
            )
            for entry in self.items
        ]
        lacking = {(entry.aggregate, entry.item): entry.lacking for entry in self.items}
        codes = {code for entry in self.items for code in entry.lacking}
        accounts = {one.code: one for one in Account.objects.filter(source=Publisher.MBSD, code__in=codes)}
        rule = Rule.of(cash.cash_item).id

        @cache
        def compared() -> list[Comparison]:
            return cash.cash_item(payment, expected, policy, others)

        def calls() -> list[CashCall]:
            return [
                CashCall(
                    account=accounts[code],
                    kind=REPORTS_BY_ITEM[item][0].id,
                    day=calendar.shift(day, -REPORTS_BY_ITEM[item][1].days_ahead),
                    item=item,
                    line=line,
                    amount=unscaled(cents, 2),
                )
                for aggregate, item, line, cents in cash.unexplained(compared()[0]).rows()
                for code in lacking[aggregate, item]
            ]

        return Prepared({rule: compared}, cash_calls=None if rule in policy.off else calls)

    def why_not_clean(self, report: Report) -> str:
        unmatched = (entry for entry in self.items if entry.why_not_compared and not (entry.lacking or entry.not_taken))
        names = ", ".join(dict.fromkeys(entry.aggregate for entry in unmatched))
        return f"No MBSD account is known to be in aggregate {names}, so its cash is not checked." if names else ""

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Against the reports", rule="cash_item")]
