"""`tieout simulate` writes a simulated desk's files and the breaks that they must give."""

import csv
from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from recon.simulator import Simulation
from recon.simulator.chain import FUNDS_TARGET


class Command(BaseCommand):
    help = "Write a simulated desk's files to FOLDER/files, and the breaks they must give to FOLDER/expected.csv."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, metavar="FOLDER")
        parser.add_argument("--start", type=date.fromisoformat, default=Simulation.start)
        parser.add_argument("--days", type=int, default=Simulation.days, help="business days")
        parser.add_argument("--trades", type=int, default=Simulation.trades, help="open trades in each account")
        parser.add_argument("--accounts", type=int, default=Simulation.accounts)
        parser.add_argument("--seed", type=int, default=Simulation.seed)
        parser.add_argument("--clean", dest="faulty", action="store_false", help="plant no faults")
        parser.add_argument("--custody", dest="with_custody", action="store_true", help="add DTC and Pershing files")
        parser.add_argument(
            "--with-chain", action="store_true", help="add two dealers with netting, obligation and cash reports"
        )
        parser.add_argument(
            "--with-factors", action="store_true", help="add an agency's factors, and a dealer with its pools"
        )

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        if min(options["days"], options["trades"], options["accounts"]) < 1:
            raise CommandError("days, trades and accounts must each be at least 1")
        names = ("start", "days", "trades", "accounts", "seed", "faulty", "with_custody", "with_chain", "with_factors")
        simulation = Simulation(**{name: options[name] for name in names})
        (folder / "files").mkdir(parents=True, exist_ok=True)
        sizes = [(folder / "files" / file.name).write_bytes(file.data) for file in simulation.files()]
        with (folder / "expected.csv").open("w", newline="") as listing:
            csv.writer(listing).writerows([("rule", "account", "subject"), *sorted(simulation.expected)])
        self.stdout.write(f"{len(sizes)} files, {sum(sizes):,} bytes, {len(simulation.expected)} planted breaks.")
        if simulation.with_chain:
            self.stdout.write(f"Its fail charges are checked once a fed funds target of {FUNDS_TARGET}% is stored.")
