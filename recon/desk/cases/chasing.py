"""Lists the open cases by the counterparty to ask, with their age and when each was last chased."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache

import polars as pl
from django.db.models import Count, Max
from django.utils import timezone

from recon.desk.breaks.open_now import OpenNow, open_now
from recon.desk.cases.addressees import with_addressees
from recon.models import Calendars, QueriedBreak, SentQuery
from recon.reconcile.cases import in_doubt
from recon.storage import bulk

_COLUMNS = (*in_doubt.TOTALLED, "id", "version", "first_seen", "case__cause", "counterparty")
# The order in which to chase: cases never chased, then those chased longest ago, and among equals the oldest.
_ORDER = {"last_query": False, "age": True, "case": False}


@dataclass(frozen=True)
class Chasing:
    """The open breaks that someone can be asked about.

    Each has `to`, the counterparty to ask, and `last_query`, the id of the latest query about it to that counterparty.
    """

    now: OpenNow
    breaks: pl.DataFrame

    @classmethod
    def load(cls, counterparty: str | None = None, case: int | None = None) -> "Chasing":
        now = open_now()
        breaks = now.breaks.frame.select(_COLUMNS)
        breaks = with_addressees(breaks if case is None else breaks.filter(pl.col("case") == case), now.accounts)
        breaks = breaks if counterparty is None else breaks.filter(pl.col("to") == counterparty)
        return cls(now, breaks.join(_last_queries(), ["id", "to"], "left"))

    @cached_property
    def cases(self) -> pl.DataFrame:
        """Each case's `to`, `age` in business days and `last_query`, in the order in which to chase them."""
        cases = self.breaks.group_by("case").agg(
            pl.col("to", "account").first(), pl.col("first_seen").min(), pl.col("last_query").max()
        )
        starts, calendars, today = cases.select("account", "first_seen").unique(), Calendars(), timezone.localdate()
        ages = [calendars.of(self.now.accounts[account]).age(day, today) for account, day in starts.rows()]
        cases = cases.join(starts.with_columns(age=pl.Series(ages, dtype=pl.Int32)), ["account", "first_seen"])
        return cases.sort(list(_ORDER), descending=list(_ORDER.values()))

    def counterparties(self) -> pl.DataFrame:
        """Each counterparty's totals, the `age` of its oldest case, its `last_query` and its cases `never_chased`."""
        last = pl.col("last_query")
        chased = self.cases.group_by("to").agg(pl.col("age").max(), last.max(), never_chased=last.null_count())
        return in_doubt.totals(self.breaks, "to").join(chased, "to").sort("to")


def sent_at(query_ids: list[int | None]) -> dict[int, datetime]:
    """When each of these queries was recorded as sent."""
    return dict(SentQuery.objects.filter(pk__in={pk for pk in query_ids if pk}).values_list("pk", "at"))


def _last_queries() -> pl.DataFrame:
    return _read_last_queries(**SentQuery.objects.aggregate(count=Count("pk"), latest=Max("at")))


@lru_cache(maxsize=1)
def _read_last_queries(count: int, latest: datetime | None) -> pl.DataFrame:
    """The latest query about each break to each counterparty. Queries are only added, so the arguments key a cache."""
    covered = bulk.read(QueriedBreak.objects.all(), id="item", last_query="query")
    sent = bulk.read(SentQuery.objects.all(), last_query="id", to="counterparty")
    return covered.join(sent, "last_query").group_by("id", "to").agg(pl.col("last_query").max())
