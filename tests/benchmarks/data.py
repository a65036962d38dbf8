"""The benchmark's files, from the simulator. They are kept between runs, since they take minutes to make."""

import hashlib
from collections import defaultdict
from pathlib import Path

from recon import simulator
from recon.paths import ROOT
from recon.simulator import Simulation

_SOURCE = b"".join(Path(simulator.__file__).with_name(f"{name}.py").read_bytes() for name in ("desk", "market", "mbsd"))
HOME = ROOT / "build" / "bench"


def build(name, **options):
    """A folder with one file for each day and kind of report, holding every account."""
    folder = HOME / f"{name}-{hashlib.sha256(_SOURCE + repr(options).encode()).hexdigest()[:8]}"
    if not folder.exists():
        print(f"  simulating {name}", flush=True)
        draft = folder.with_suffix(".part")
        draft.mkdir(parents=True, exist_ok=True)
        written = defaultdict(bool)
        settings = {"days": 2, "faulty": False, "with_books": False, "full_layouts": True, "accounts": 10} | options
        for file in Simulation(**settings).files():
            day, _, kind = file.name.split("-", 2)
            with (draft / f"{day}-{kind}").open("ab" if written[day, kind] else "wb") as out:
                out.write(file.data)
            written[day, kind] = True
        draft.rename(folder)
    return folder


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


def files(folder):
    return sorted(folder.iterdir())
