"""The breaks that a person acts on, and the test that they are still as that person saw them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl
from django.db.models import QuerySet

from recon.desk.access import Conflict, Refused
from recon.events.types.breaks import Attached, Commented
from recon.models import Account, AuditEntry, Break

_NOTHING_SAVED = "Nothing was saved; look again and retry."


class Listed(NamedTuple):
    """Names every break of a list and its version, in a few characters that a page can send back."""

    breaks: int
    digest: str

    @classmethod
    def of(cls, rows: pl.DataFrame) -> "Listed":
        """`rows` has each break's `id` and `version`."""
        text = rows.select("id", "version").sort("id").write_csv()
        return cls(rows.height, hashlib.sha256(text.encode()).hexdigest()[:32])

    @classmethod
    def of_breaks(cls, items: list[Break]) -> "Listed":
        rows = [(item.pk, item.version) for item in items]
        return cls.of(pl.DataFrame(rows, {"id": pl.Int64, "version": pl.Int64}, orient="row"))

    def __str__(self) -> str:
        return f"{self.breaks}-{self.digest}"


@dataclass(frozen=True)
class Selection:
    """The breaks to act on, with what the user saw of them, so that a change since then is detected.

    `versions` maps each break's id to its version. When the user selects everything that a filter matches, `listed` is
    used instead. `stamp` is what programs written for an earlier release give: the count and the sum of the versions.
    """

    breaks: QuerySet[Break]
    versions: Mapping[int, int] | None = None
    stamp: tuple[int, int] | None = None
    listed: Listed | None = None

    @classmethod
    def of(cls, versions: Mapping[int, int]) -> "Selection":
        return cls(Break.objects.filter(pk__in=versions), versions)

    @property
    def chosen(self) -> QuerySet[Break]:
        """The selected breaks, without the annotations and order of the list that they came from."""
        return Break.objects.filter(pk__in=self.breaks.order_by().values("pk"))

    def lock_accounts(self) -> None:
        """Lock the breaks' accounts, so that a decision is made wholly before a sign-off or wholly after it."""
        accounts = Account.objects.filter(pk__in=self.chosen.values("account"))
        list(accounts.order_by("pk").select_for_update(no_key=True).values_list("pk"))

    def lock(self, statuses: tuple[str, ...], verb: str, *related: str) -> list[Break]:
        """Lock and return the breaks. Refuse if any has changed since the user saw it, or has the wrong status."""
        items = list(self.chosen.select_related("account", *related).select_for_update(of=["self"]).order_by("pk"))
        if self.listed and self.listed != Listed.of_breaks(items):
            raise Conflict(_list_has_changed(self.listed.breaks, len(items)))
        if self.stamp and self.stamp != (len(items), sum(item.version for item in items)):
            raise Conflict(_list_has_changed(self.stamp[0], len(items)))
        if not items:
            raise Refused("No break was chosen.")
        for item in items:
            if self.versions is not None and self.versions.get(item.pk) != item.version:
                raise Conflict(f"{item} has changed since you opened it{_latest_change(item)}. {_NOTHING_SAVED}")
            if item.status not in statuses:
                status = item.get_status_display().lower()
                raise Refused(f"{item} is {status}, so it cannot be {verb}. Nothing was saved.")
        return items


def _list_has_changed(then: int, now: int) -> str:
    how = "some have been changed or replaced" if then == now else f"you listed {then:,}, and now there are {now:,}"
    return f"These breaks have changed since you listed them: {how}. {_NOTHING_SAVED}"


def _latest_change(item: Break) -> str:
    """Say what last changed the break. A new report changes it without an entry in its history."""
    last = AuditEntry.objects.filter(break_id=item.pk).exclude(type__in=[Commented.TYPE, Attached.TYPE]).last()
    if last and last.at >= item.finding.result.run.ran_at:
        return f" (latest: {last.action} by {last.actor})"
    stake = "" if item.amount is None else f", with {item.amount:,} at stake"
    return f" (it is now as the {item.report.title} of {item.report.when} shows it{stake})"
