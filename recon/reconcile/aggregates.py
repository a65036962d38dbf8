"""Which accounts make up each aggregate, and how far each account's morning has got.

An aggregate is a group of MBSD accounts that FICC pays as one. It is named here as the Fund Settlement names it.
"""

from bisect import bisect_right
from collections import defaultdict
from datetime import date
from typing import Any

from django.db import models
from django.db.models import Min, OuterRef, Subquery
from django.db.models.functions import Concat
from django.utils import timezone

from recon.models import Account, AggregateName, Publisher, Report

_ON_REPORTS = Concat("participant_id", "aggregate")


class Aggregates:
    """Each MBSD account's aggregate on any day, which is the one on its latest report by then."""

    def __init__(self) -> None:
        names = _names()
        reports = Report.objects.filter(current=True, account__source=Publisher.MBSD).exclude(participant_id="")
        named = reports.annotate(name=_ON_REPORTS)
        joined: dict[int, list[tuple[date, str]]] = defaultdict(list)
        for account, name, first in named.values_list("account", "name").annotate(Min("business_date")).order_by():
            joined[account].append((first, name))
        # An account may move back to an earlier aggregate, so one that has moved needs the date of every report.
        for account in [account for account, spells in joined.items() if len(spells) > 1]:
            in_order = named.filter(account=account).order_by("business_date", "report_pass", "code")
            joined[account] = list(in_order.values_list("business_date", "name"))
        self._spells = {pk: [(day, names.get(name, name)) for day, name in spells] for pk, spells in joined.items()}

    def of(self, account_id: int, day: date) -> str | None:
        """Return the account's aggregate on `day`, or None if it had no report by then."""
        spells = self._spells.get(account_id, [])
        index = bisect_right(spells, day, key=lambda spell: spell[0])
        return spells[index - 1][1] if index else None

    def members(self, aggregate: str, day: date) -> list[int]:
        """Return the ids of the accounts that are in the aggregate on `day`."""
        return [account for account in self._spells if self.of(account, day) == aggregate]

    def is_known(self, aggregate: str) -> bool:
        """Whether any account has ever been in the aggregate."""
        return any(name == aggregate for spells in self._spells.values() for _, name in spells)


def horizons() -> dict[int, date | None]:
    """Return each account's horizon: the latest day, up to today, for which it or its aggregate has a report.

    A report that is called for on an earlier day is missing, and no longer only awaited. A Fund Settlement belongs to
    the aggregates that it pays.
    """
    latest = Report.objects.filter(account=OuterRef("pk"), current=True, business_date__lte=timezone.localdate())
    latest = latest.order_by("-business_date", "-report_pass", "-code")

    def only_for(source: Publisher, values: models.QuerySet[Report, object]) -> models.Case:
        return models.Case(models.When(source=source, then=Subquery(values[:1])))

    accounts = Account.objects.annotate(
        day=Subquery(latest.values("business_date")[:1]),
        on_reports=only_for(Publisher.MBSD, latest.exclude(participant_id="").values(name=_ON_REPORTS)),
        mentions=only_for(Publisher.FUNDS, latest.values("mentions")),
    )
    rows: list[Any] = list(accounts.values_list("pk", "day", "on_reports", "mentions"))
    names = _names() if any(mentions for *_, mentions in rows) else {}
    aggregates_of = {
        pk: [names.get(name, name)] if name else (mentions or {}).get("aggregates", [])
        for pk, _, name, mentions in rows
    }
    reached: dict[str, date] = {}
    for pk, day, *_ in rows:
        reached |= {name: max(day, reached.get(name, day)) for name in aggregates_of[pk]}
    return {pk: max((reached[name] for name in aggregates_of[pk]), default=day) for pk, day, *_ in rows}


def _names() -> dict[str, str]:
    return dict(AggregateName.objects.values_list("on_reports", "in_fund_settlement"))
