"""The benchmark's files, from the simulator. They are kept between runs, since they take minutes to make."""

import hashlib
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from random import Random

from parsers import write
from recon import simulator
from recon.simulator import Simulation, mbsd
from recon.simulator.books import books_file
from recon.simulator.desk import Desk
from recon.simulator.run import PROFILES
from recon.storage.paths import ROOT

_SOURCE = b"".join(Path(simulator.__file__).with_name(f"{name}.py").read_bytes() for name in ("desk", "market", "mbsd"))
HOME = ROOT / "build" / "bench"


def build(name, apart=False, **options):
    """A folder with one file for each day and kind of report, holding every account unless they are `apart`."""
    folder = HOME / f"{name}-{hashlib.sha256(_SOURCE + repr(options).encode()).hexdigest()[:8]}"
    if not folder.exists():
        print(f"  simulating {name}", flush=True)
        # In a process of its own, as this one's peak memory would count in that of each run which it starts.
        call = f"simulate(Path({str(folder)!r}), {apart}, {options!r})"
        code = f"import datetime; from pathlib import Path; from {__name__} import simulate; {call}"
        subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
    return folder


def simulate(folder, apart, options):
    draft = folder.with_suffix(".part")
    draft.mkdir(parents=True, exist_ok=True)
    written = defaultdict(bool)
    settings = {"days": 2, "faulty": False, "with_books": False, "full_layouts": True, "accounts": 10} | options
    for file in Simulation(**settings).files():
        joined = file.name if apart else "-".join(file.name.split("-", 2)[::2])
        with (draft / joined).open("ab" if written[joined] else "wb") as out:
            out.write(file.data)
        written[joined] = True
    draft.rename(folder)


def large_day():
    return build("large", trades=10_000)


def bad_day():
    return build("bad", trades=10_000, every_market_value_wrong=True)


def three_days(bad):
    """Each day's files. With `bad`, every market value is wrong on the first two days and right on the third."""
    folders = [build("life", trades=10_000, days=3)] * 3
    if bad:
        folders[:2] = build("life", trades=10_000, days=1, every_market_value_wrong=True), bad_day()
    days = sorted({file.name[:8] for file in files(folders[2])})
    return [[file for file in files(one) if file.name.startswith(day)] for one, day in zip(folders, days, strict=True)]


def hundred_thousand_breaks():
    """In accounts of their own, to add to the sixty days."""
    return build("breaks", trades=10_000, days=1, first_account=10, every_market_value_wrong=True)


def ten_times():
    return build("tenfold", trades=100_000)


def sixty_days():
    """Half the large day's size, which comes to over five million rows."""
    return build("sixty", trades=5_000, days=60)


def books_day():
    return build("books", trades=100_000, accounts=1, days=1, with_books=True)


def small_reports(apart):
    return build(f"small-{'apart' if apart else 'joined'}", apart, trades=50, accounts=200, days=1)


def one_report(trades):
    return build(f"one-{trades}", trades=trades, accounts=1, days=1)


def a_year():
    """Each account's Open Commitment, P&S, Factor Update and books, in files of their own."""
    return build("year", True, trades=500, accounts=5, days=252, start=date(2025, 11, 24), with_books=True)


def chain_month():
    options = {"with_chain": True, "chain_accounts": 1, "chain_batches": 400, "with_books": True}
    return build("chain", True, accounts=0, days=21, start=date(2026, 10, 1), **options)


def alike(count):
    """An Open Commitment of trades that differ only in number, and books that have each a day late, with no number."""
    folder, day = HOME / f"alike-{count}", date(2026, 11, 23)
    if not folder.exists():
        desk = Desk(profile := PROFILES[0], Random(1))
        desk.open_with(20, day)
        like = next(one for one in desk.trades.values() if one.open == one.original and one.settles.as_date())
        trades = [replace(like, number=f"58{number:08}", xref="") for number in range(count)]
        body = mbsd.commitment(profile, trades, day, {})
        late = like.settles.as_date() + timedelta(1)
        row = [like.cusip, like.side, like.open, like.price, late, like.contra]
        folder.mkdir(parents=True)
        rows = mbsd.enveloped(profile.commitment_layout, profile.code, day, "P", body)
        (folder / f"{day:%Y%m%d}-street.txt").write_bytes(write(profile.commitment_layout, rows))
        books = books_file([[profile.code, f"R{number}", "", *row] for number in range(count)])
        (folder / f"{day:%Y%m%d}-books.csv").write_bytes(books)
    return folder


def by_day(folder):
    return [list(own) for _, own in groupby(files(folder), lambda file: file.name[:8])]


def files(folder):
    return sorted(folder.iterdir())
