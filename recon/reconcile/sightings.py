"""From a break's findings on many days, to whether the data still shows it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from datetime import date
from functools import cache

import polars as pl

from recon.models import Account, Result


class Timeline:
    """When each standing rule ran for an account, and whom it passed over."""

    def __init__(self, account: Account) -> None:
        self._results: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
        self._positions: dict[str, list[str]] = defaultdict(list)
        results = Result.objects.filter(run__report__account=account, run__live=True, standing=True, ran=True)
        columns = ("rule", "run__report__business_date", "run__report__report_pass", "pk", "not_checked")
        for rule, day, report_pass, pk, not_checked in results.values_list(*columns):
            self._results[rule, f"{day}{report_pass}"].append((pk, not_checked))
        for rule, position in sorted(self._results):
            self._positions[rule].append(position)
        self._unchecked = cache(lambda pk: Result.unpack(Result.objects.get(pk=pk).unchecked))

    def streak(self, rule: str, subject: str, seen: list[str]) -> tuple[date, date | None]:
        """When the latest run of sightings began, and the report that ended it, if one has."""
        positions, first = self._positions[rule], seen[-1]
        later = positions[bisect_right(positions, first) :]
        cleared = next((position for position in later if self._checked(rule, position, subject)), None)
        if len(seen) > 1:
            sightings = set(seen)
            for position in reversed(positions[bisect_left(positions, seen[0]) : bisect_left(positions, first)]):
                if position in sightings:
                    first = position
                elif self._checked(rule, position, subject):
                    break
        return date.fromisoformat(first[:10]), date.fromisoformat(cleared[:10]) if cleared else None

    def _checked(self, rule: str, position: str, subject: str) -> bool:
        results = self._results[rule, position]
        return any(not skipped or subject not in self._unchecked(pk) for pk, skipped in results)


def latest_sightings(account: Account, findings: pl.DataFrame) -> pl.DataFrame:
    """Each key's latest finding, with `first_seen`, and `cleared_on` if a later report cleared it."""
    position = pl.concat_str(pl.col("business_date").cast(pl.String), "report_pass")
    # Of two layouts on one pass the full one is the evidence, and its report id sorts last.
    findings = findings.with_columns(position=position).sort("position", "code", "finding_id")
    latest = findings.unique("key", keep="last", maintain_order=True)
    events = latest.filter(~pl.col("standing")).with_columns(
        first_seen="business_date", cleared_on=pl.lit(None, pl.Date)
    )
    standing = latest.filter("standing")
    if standing.is_empty():
        return events
    timeline = Timeline(account)
    seen = standing.join(findings.group_by("key").agg(seen="position"), "key", maintain_order="left")
    streaks = [timeline.streak(*row) for row in seen.select("rule", "subject", "seen").iter_rows()]
    dates = pl.DataFrame(streaks, schema={"first_seen": pl.Date, "cleared_on": pl.Date}, orient="row")
    return pl.concat([events, standing.hstack(dates)])
