"""Puts one-line faults into a temporary copy of the tree, and says which of them the tests catch.

    python -m tests.mutation                      # a seeded sample, and the faults in KNOWN
    python -m tests.mutation --only 7 31 K2       # some of those again, after adding tests

A fault in a rule meets the tests of that rule's folder alone. The other suites take minutes, so the faults left go
in together, and a test that fails is run on halves of them until each culprit fails it alone. One fault
may hide another there, so the share caught errs low; `--only` with one name settles a doubt.
"""

import argparse
import ast
import compileall
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
from importlib.util import cache_from_source
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("recon/rules", "recon/reconcile")
SUITES = ("tests/rules", "tests/reconcile", "tests/law", "tests/ingest", "tests/desk", "tests/events")
SLOWEST = "tests/reconcile/test_samples.py"
SECONDS_A_TEST = 90  # a fault may make a loop endless
# Faults that the tests once missed: the file, some text that is on one line only, and what it becomes.
KNOWN = (
    ("recon/rules/trades/movements.py", "if taken is None and closing == 0 else taken or 0", "- closing"),
    ("recon/reconcile/checks/street.py", "key=lambda r: not r.compressed", "key=lambda r: r.compressed"),
    ("recon/rules/core/money.py", "numerator.sign() * ((numerator.abs() + ", "((numerator + "),
    ("recon/rules/trades/purchase_sale.py", 'within=policy.cents("nos_total")', "within=0"),
    ("recon/reconcile/routing.py", "User.workers()", "User.objects.all()"),
    ("recon/ingest/store.py", "_withdraw_misread(upload, given)", "pass"),
)
_PAIRS = (
    (ast.Lt, ast.LtE),
    (ast.Gt, ast.GtE),
    (ast.Eq, ast.NotEq),
    (ast.In, ast.NotIn),
    (ast.Is, ast.IsNot),
    (ast.Add, ast.Sub),
    (ast.Mult, ast.FloorDiv),
    (ast.BitAnd, ast.BitOr),
    (ast.And, ast.Or),
    ("min", "max"),
    ("min_horizontal", "max_horizontal"),
    ("any", "all"),
    ("first", "last"),
    ("is_null", "is_not_null"),
)
SWAPS = dict(_PAIRS) | {b: a for a, b in _PAIRS}


class Fault(NamedTuple):
    path: str
    line: int
    text: str  # the whole line, with the fault in it
    name: str = ""


def variants(node):
    """What a slip of the hand might make of an expression."""
    match node:
        case ast.Compare(left, [op], right) if type(op) in SWAPS:
            yield ast.Compare(left, [SWAPS[type(op)]()], right)
        case ast.BoolOp(op, values):
            yield ast.BoolOp(SWAPS[type(op)](), values)
            yield from (ast.BoolOp(op, values[:n] + values[n + 1 :]) for n in range(len(values)))
        case ast.BinOp(left, op, right) if type(op) in SWAPS:
            yield ast.BinOp(left, SWAPS[type(op)](), right)
            if isinstance(op, ast.BitAnd | ast.BitOr):
                yield from (left, right)
        case ast.UnaryOp(ast.Not() | ast.Invert() | ast.USub(), operand):
            yield operand
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(value)):
            yield ast.Constant(value + 1)
        case ast.Call(ast.Name(name), args, keywords) if name in SWAPS:
            yield ast.Call(ast.Name(SWAPS[name]), args, keywords)
        case ast.Call(ast.Attribute(owner, name), args, keywords) if name in SWAPS:
            yield ast.Call(ast.Attribute(owner, SWAPS[name]), args, keywords)


def behaviour(node):
    """Every node but those of annotations, decorators and wording."""
    if isinstance(node, ast.JoinedStr) or (isinstance(node, ast.keyword) and node.arg == "working"):
        return
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "words":
        return
    yield node
    for name, value in ast.iter_fields(node):
        if name not in ("annotation", "returns", "decorator_list"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from behaviour(child)


def possible_faults():
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        source = path.read_bytes()
        lines = source.splitlines()
        for node in behaviour(ast.parse(source)):
            if isinstance(node, ast.expr) and node.lineno == node.end_lineno:
                line = lines[node.lineno - 1]
                before, after = line[: node.col_offset].decode(), line[node.end_col_offset :].decode()
                for new in variants(node):
                    yield Fault(path.relative_to(ROOT).as_posix(), node.lineno, f"{before}({ast.unparse(new)}){after}")


def known_faults():
    for number, (path, old, new) in enumerate(KNOWN, 1):
        found = [(n, text) for n, text in enumerate((ROOT / path).read_text().splitlines(), 1) if old in text]
        if len(found) == 1:
            yield Fault(path, found[0][0], found[0][1].replace(old, new), f"K{number}")
        else:
            print(f"K{number} is left out: its text is on {len(found)} lines of {path}.")


def draw(seed, size):
    """No two are on one line, so that any of them can go in together."""
    known, every = list(known_faults()), list(possible_faults())
    random.Random(seed).shuffle(every)
    by_line = {fault[:2]: fault for fault in known}
    for fault in every:
        by_line.setdefault(fault[:2], fault)
    sample = list(by_line.values())[len(known) :][:size]
    print(f"Seed {seed}: {len(sample)} of {len(every)} possible faults, and {len(known)} known ones.")
    return [fault._replace(name=str(number)) for number, fault in enumerate(sample, 1)] + known


class _Plugin:
    """Runs the tests given, in their order, and notes each on disk first in case it never ends."""

    def __init__(self, tests):
        self.tests = tests

    def pytest_sessionstart(self):
        from django.conf import settings

        # On disk, the tables are made once and not for each run.
        settings.DATABASES["default"].setdefault("TEST", {})["NAME"] = str(Path("tests.sqlite3").resolve())

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        by_id = {item.nodeid: item for item in items}
        if self.tests is None:
            Path("collected").write_text("\n".join(by_id))
        items[:] = [by_id[test] for test in self.tests or ()]

    def pytest_runtest_logstart(self, nodeid):
        Path("running").write_text(nodeid)
        signal.alarm(SECONDS_A_TEST)


def _pytest(tree, paths, tests):
    os.chdir(tree)
    sys.path.insert(0, str(tree))
    sys.modules.pop("tests", None)  # it was imported from the real tree
    tempfile.tempdir = str(tree / "scratch")
    with Path("pytest.log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    options = ["-xq", "--tb=no", "--reuse-db", "--assert=plain", "-p", "no:cacheprovider"]
    sys.exit(int(pytest.main([*options, *paths], [_Plugin(tests)])))


class Bench:
    def __init__(self, tree):
        self.tree, self.caught = tree, set()
        for folder in ("parsers", "recon", "templates", "tests"):
            shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("manage.py", "pyproject.toml"):
            shutil.copy(ROOT / name, tree)
        compileall.compile_dir(tree, quiet=1)
        (tree / "scratch").mkdir()
        self.processes = multiprocessing.get_context("forkserver")
        # Importing these takes longer than most runs do.
        libraries = [
            "polars",
            "hypothesis",
            "holidays.financial",
            "celery.app.base",
            "django.test",
            "django.contrib.admin",
        ]
        self.processes.set_forkserver_preload(["pytest", *libraries])

    def _run(self, paths, tests):
        process = self.processes.Process(target=_pytest, args=(self.tree, paths, tests))
        process.start()
        process.join()
        return process.exitcode

    def collect(self, paths):
        if self._run(paths, None) != pytest.ExitCode.NO_TESTS_COLLECTED:
            sys.exit((self.tree / "pytest.log").read_text())
        return sorted((self.tree / "collected").read_text().splitlines(), key=lambda test: test.startswith(SLOWEST))

    def _write(self, path, text):
        (self.tree / path).write_text(text)
        # Python trusts its cache if the size and the second are the same.
        Path(cache_from_source(str(self.tree / path))).unlink(missing_ok=True)

    def first_failure(self, faults, tests):
        sound = {fault.path: (self.tree / fault.path).read_text() for fault in faults}
        for path, source in sound.items():
            faulty = {fault.line: fault.text for fault in faults if fault.path == path}
            self._write(path, "\n".join(faulty.get(n, line) for n, line in enumerate(source.split("\n"), 1)))
        (self.tree / "running").write_text(tests[0])  # a failed import is put down to the first
        failed = self._run(list(dict.fromkeys(test.partition("::")[0] for test in tests)), tests)
        for path, source in sound.items():
            self._write(path, source)
        return (self.tree / "running").read_text() if failed else None

    def _blame(self, faults, test):
        """`test` fails with these faults. Only one that fails it alone counts as caught."""
        if len(faults) == 1:
            self.caught.add(faults[0])
            print(f"caught {faults[0].name:>3} {faults[0].path}:{faults[0].line} by {test[:120]}", flush=True)
            return
        first, second = faults[: len(faults) // 2], faults[len(faults) // 2 :]
        for half in (first, second):
            if self.first_failure(half, [test]):
                self._blame(half, test)

    def hunt(self, faults, tests):
        while tests and (faults := [fault for fault in faults if fault not in self.caught]):
            if not (test := self.first_failure(faults, tests)):
                return
            if self.first_failure([], [test]):
                sys.exit(f"{test} fails with no fault put in.")
            self._blame(faults, test)
            tests = tests[tests.index(test) + 1 :]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--size", type=int, default=120)
    parser.add_argument(
        "--only", nargs="+", metavar="NAME", help="faults, as a run with this seed and source named them"
    )
    parser.add_argument("--tests", nargs="+", default=SUITES, metavar="PATH")
    options = parser.parse_args()
    faults = [fault for fault in draw(options.seed, options.size) if not options.only or fault.name in options.only]
    with tempfile.TemporaryDirectory(prefix="tieout-mutation-") as folder:
        bench = Bench(Path(folder))
        tests = bench.collect(options.tests)
        in_rules = [fault for fault in faults if fault.path.startswith("recon/rules/")]
        for fault in in_rules:
            own = f"tests/rules/{Path(fault.path).parent.name}/"
            bench.hunt([fault], [test for test in tests if test.startswith(own)])
        bench.hunt(in_rules, [test for test in tests if test.startswith("tests/rules/")])
        bench.hunt(faults, [test for test in tests if not test.startswith("tests/rules/")])
    for fault in sorted(set(faults) - bench.caught):
        sound = (ROOT / fault.path).read_text().splitlines()[fault.line - 1]
        print(f"missed {fault.name:>3} {fault.path}:{fault.line}\n  - {sound.strip()}\n  + {fault.text.strip()}")
    for kind, known in (("drawn", False), ("known", True)):
        if own := {fault for fault in faults if fault.name.startswith("K") == known}:
            print(f"Caught {len(own & bench.caught)} of {len(own)} {kind} faults.")


if __name__ == "__main__":
    main()
