"""Says which of the agencies' files are in force, and which factors they give a pool.

This is the only module that knows how one file takes precedence over another. docs/formats.md states the rules.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

import polars as pl
from django.db.models import Min, Q

from recon.models import Agency, AgencyFactor, AgencyFile, Series
from recon.storage import bulk

_SERIES_ORDER = [Series.FINAL, Series.ADDITIONAL, Series.PLATINUM, Series.PRELIMINARY, Series.MONTHLY]
_KEYS_PER_QUERY = 5_000
_ROW_COLUMNS = ("file_id", "line", "pool", "pool_cusip", "factor", "coupon")
_FILE_SCHEMA = pl.Schema(
    {"file_id": pl.Int64, "month": pl.Date, "agency": pl.String, "series": pl.String, "rank": pl.Int64}
)

# The agencies whose pools a TBA can deliver, by the first three characters of its CUSIP.
TBA_AGENCIES: dict[str, tuple[Agency, ...]] = {
    "01F": (Agency.FANNIE, Agency.FREDDIE, Agency.FANNIE_OR_FREDDIE),
    "02R": (Agency.FREDDIE, Agency.FANNIE_OR_FREDDIE),
    "01N": (Agency.GINNIE,),
    "21H": (Agency.GINNIE,),
}


def in_force(months: Iterable[date] | None = None) -> dict[date, tuple[int, ...]]:
    """The ids of each month's files, with the one that takes precedence first. It makes one query.

    A month is its first day, and one with no file is left out. A file whose rows retention has removed is still
    listed, so that the checks that read it stand.
    """
    files = AgencyFile.objects.filter(withdrawn=False)
    if months is not None:
        files = files.filter(month__in={month.replace(day=1) for month in months})
    first_sent = Min("deliveries__upload", filter=Q(deliveries__withdrawn_at=None))
    by_month: dict[date, list[AgencyFile]] = defaultdict(list)
    for file in files.only("month", "series", "published_on").annotate(sent=first_sent).order_by("sent", "pk"):
        by_month[file.month].append(file)
    return {
        month: tuple(
            file.pk
            for series in _SERIES_ORDER
            for file in reversed(_oldest_first([file for file in held if file.series == series]))
        )
        for month, held in sorted(by_month.items())
    }


def _oldest_first(as_received: list[AgencyFile]) -> list[AgencyFile]:
    """Files that say when they were published change places to be in that order. The others keep their places."""
    dated = iter(sorted((file for file in as_received if file.published_on), key=lambda file: str(file.published_on)))
    return [next(dated) if file.published_on else file for file in as_received]


def withdrawn_ids() -> set[int]:
    return set(AgencyFile.objects.filter(withdrawn=True).values_list("pk", flat=True))


def listed(file_ids: Sequence[int], cusips: Iterable[str] = (), pools: Iterable[str] = ()) -> pl.DataFrame:
    """Every line that these files have for these pool CUSIPs or pool numbers, in the order of `file_ids`.

    It reads only those lines, by index. The columns are those of `factors`.
    """
    ranks = {pk: rank for rank, pk in enumerate(file_ids)}
    held = AgencyFile.objects.filter(pk__in=ranks).values_list("pk", "month", "agency", "series")
    files = pl.DataFrame([(*file, ranks[file[0]]) for file in held], _FILE_SCHEMA, orient="row")
    rows = AgencyFactor.objects.filter(file__in=list(ranks))
    wanted = {"pool_cusip": sorted(set(filter(None, cusips))), "pool": sorted(set(filter(None, pools)))}
    found = [
        bulk.read(rows.filter(**{f"{column}__in": keys[start : start + _KEYS_PER_QUERY]}), *_ROW_COLUMNS)
        for column, keys in wanted.items()
        for start in range(0, len(keys), _KEYS_PER_QUERY)
    ]
    lines = pl.concat([bulk.read(rows.none(), *_ROW_COLUMNS), *found]).unique(["file_id", "line"])
    return lines.join(files, on="file_id").sort("rank", "line").drop("rank")


def factors(file_ids: Sequence[int], cusips: Iterable[str] = (), pools: Iterable[str] = ()) -> pl.DataFrame:
    """The factors that agree, for the pools with these CUSIPs or numbers. `file_ids` are in the order of `in_force`.

    The columns are month, agency, series, pool, pool_cusip, factor (scaled by 9 places), coupon (per cent, scaled by 3
    places, and null if unknown), file_id and line. A pool has no row if its factor is unknown. It has several in a
    month if Ginnie Mae's files differ: any of them agrees, and the first is the one to expect. Agencies reuse each
    other's numbers, so a number may give several CUSIPs.
    """
    return agreeing(listed(file_ids, cusips, pools))


def agreeing(lines: pl.DataFrame) -> pl.DataFrame:
    """Those of the lines from `listed` that give a factor which agrees."""
    pool = ["month", "pool_cusip"]
    has_final = (pl.col("series") == Series.FINAL.value).any().over(pool)
    return (
        lines.drop_nulls("factor")  # a blank is unknown, so it replaces nothing
        .unique([*pool, "series"], keep="first", maintain_order=True)
        .filter(~(has_final & (pl.col("series") == Series.ADDITIONAL.value)))
        .unique([*pool, "factor"], keep="first", maintain_order=True)
        .with_columns(coupon=pl.when(pl.col("coupon") > 0).then("coupon"))  # a pool that has paid off shows 0.000
    )
