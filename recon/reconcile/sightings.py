"""For programs written against the first release. Tieout itself uses `evidence` and `life`."""

from datetime import date

import polars as pl

from recon.models import Account, Finding
from recon.reconcile.evidence import Evidence


class Timeline:
    def __init__(self, account: Account) -> None:
        self._evidence = Evidence(account, Finding.objects.filter(result__standing=True))

    def streak(self, rule: str, subject: str, seen: list[str]) -> tuple[date, date | None]:
        """When the break's latest spell began, and the day of the report that closed it, if one has."""
        states = self._evidence.states(f"{rule}||{subject}")
        if not states:
            return date.fromisoformat(seen[-1][:10]), None
        return states[-1].first_seen, states[-1].day if states[-1].closed else None


def latest_sightings(account: Account, findings: pl.DataFrame) -> pl.DataFrame:
    """Each key's latest finding, with `first_seen`, and `cleared_on` if a later report cleared it."""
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
