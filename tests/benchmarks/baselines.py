"""What Tieout is measured against. Each runs as a process of its own, as `ingest` does.

python -m tests.benchmarks.baselines usual|floor FILE...
"""

import io
import sys
from collections import defaultdict
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import django
import polars as pl

from parsers import load_layout
from parsers.tables import table_of

LAYOUTS = {"MB4931-A": "open_commitment", "MB4761-A": "purchase_sale_rje", "MB8107-N": "factor_update"}
CENT = Decimal("0.01")


def layout_of(path):
    with path.open() as file:
        return load_layout(LAYOUTS[file.read(10)[2:]])


def read_fwf(path):
    """Text frames by card, with nothing checked."""
    import pandas as pd

    layout, by_card = layout_of(path), defaultdict(list)
    for line in path.read_text().splitlines(keepends=True):
        by_card[line[:2] if line[:2] in layout.cards else f"{line[:2]}.{line[2]}"].append(line)
    frames = {}
    for card, lines in by_card.items():
        fields = layout.cards[card]
        spans, names = [(f.start - 1, f.end) for f in fields], [f.name for f in fields]
        frames[card] = pd.read_fwf(io.StringIO("".join(lines)), colspecs=spans, names=names, dtype=str, na_filter=False)
    return layout, frames


def _report():
    from recon.models import Account, Report, Upload

    account = Account.objects.create(code=f"B{Account.objects.count()}")
    upload = Upload.objects.create(name="baseline", size=0, status="stored")
    return Report.objects.create(upload=upload, account=account, business_date="2026-01-02", revision=0)


def _value(field, text):
    if field.type == "number":
        return Decimal(text).scaleb(-field.places) if text else None
    if field.type == "date":
        return datetime.strptime(text, "%Y%m%d").date() if text.strip("0") else None
    return int(text) if field.type == "settlement_date" else text


def usual(paths):
    """pandas.read_fwf, bulk_create, and a Decimal loop over the three value rules and the CUSIP totals."""
    import pandas as pd
    from django.db import transaction

    from recon.models import TABLES

    wrong = 0
    for path in paths:
        layout, frames = read_fwf(path)
        marks, totals = {}, defaultdict(Decimal)
        with transaction.atomic():
            report = _report()
            for record, cards in layout.records.items():
                if cards[0] not in frames or not (table := table_of(layout.name, record)):
                    continue
                model, fields = TABLES[table], layout.fields(record)
                columns, objects = {field.name for field in model._meta.fields}, []
                frame = pd.concat([frames[card] for card in cards], axis=1)
                for line, row in enumerate(frame.loc[:, ~frame.columns.duplicated()].to_dict("records")):
                    row = {name: _value(fields[name], text) for name, text in row.items()}
                    row |= {"line": line, "group_line": 0, "trade_line": 0, "slot": 0}
                    row["trade_number"] = row.get("trade_prefix", "") + row.get("trade_suffix", "")
                    wrong += _decimal_checks(table, row, marks, totals)
                    for one in _slots(row):
                        objects.append(model(report=report, **{n: v for n, v in one.items() if n in columns}))
                model.objects.bulk_create(objects, batch_size=2000)
    return wrong


def _slots(row):
    if "pool_1" not in row:
        return [row]
    names = ("pool", "amortized_value", "control_number")
    return [row | {name: row[f"{name}_{n}"] for name in names} for n in range(1, 5) if row[f"pool_{n}"]]


def _decimal_checks(table, row, marks, totals):
    group = row["account"], row.get("cusip"), row.get("settlement_year"), row.get("settlement_month")
    if table == "groups":
        marks[group] = row.get("market_price")
    elif table == "cusip_footers":
        return sum(totals[group, side[0].upper()] != row[f"{side}_open_par"] for side in ("buy", "sell"))
    elif table == "trades":
        totals[group, row["side"]] += row["open_par"]
        prices = {"settlement_value": row["settlement_price"], "market_value": marks[group]}
        prices["profit_loss"] = abs(marks[group] - row["settlement_price"])
        return sum((row["open_par"] * p / 100).quantize(CENT, ROUND_HALF_UP) != row[n] for n, p in prices.items())
    return 0


def floor(paths):
    """Slice the columns with Polars and bulk-insert them into the same tables, checking nothing."""
    from django.db import transaction

    from recon.models import TABLES
    from recon.storage import bulk

    for path in paths:
        layout, text = layout_of(path), pl.col("text")
        lines = pl.read_lines(path, name="text")
        with transaction.atomic():
            report = _report()
            for record, cards in layout.records.items():
                if not (table := table_of(layout.name, record)):
                    continue
                columns = {}
                for card in cards:
                    own = lines.filter(text.str.starts_with(card.replace(".", "")))
                    columns |= own.select(_sliced(field) for field in layout.cards[card]).to_dict()
                frame = pl.DataFrame(columns).with_row_index("line")
                if "trade_prefix" in columns:
                    frame = frame.with_columns(trade_number=pl.concat_str("trade_prefix", "trade_suffix"))
                if "pool_1" in columns:
                    names = ("pool", "amortized_value", "control_number")
                    slots = (frame.with_columns(**{name: f"{name}_{n}" for name in names}) for n in range(1, 5))
                    frame = pl.concat(slots).filter(pl.col("pool") != "")
                frame = frame.with_columns(report_id=report.pk, group_line=0, trade_line=0, slot=0)
                wanted = {field.attname for field in TABLES[table]._meta.fields}
                bulk.insert(TABLES[table], frame.select(name for name in frame.columns if name in wanted))


def _sliced(field):
    cell = pl.col("text").str.slice(field.start - 1, field.length).alias(field.name)
    if field.type in ("number", "settlement_date"):
        return cell.cast(pl.Int64, strict=False)
    return cell.str.to_date("%Y%m%d", strict=False) if field.type == "date" else cell.str.strip_chars()


if __name__ == "__main__":
    django.setup()
    {"usual": usual, "floor": floor}[sys.argv[1]]([Path(name) for name in sys.argv[2:]])
