"""A difference ends as a break or behind a missing report, whichever reports are left out, late, wrong or withdrawn.

Loading a month takes a while, so histories share their beginnings:

- A hundred histories share a month, of which all but three days in a row are loaded first.
- Ten of them share a scene: one planted difference, or none, and a handful of those days' files that are in play. The
  days' other files are loaded next.
- Each history gives every file in play a fate. The law is checked after two rounds, and again when everything has come.

TIEOUT_TEST_HISTORIES=2000 runs it long, and TIEOUT_TEST_FIRST_HISTORY=1234 with a count of 1 replays one history.
"""

import os
from collections import Counter
from contextlib import contextmanager
from copy import copy
from datetime import date
from itertools import groupby
from random import Random

from django.core.files.base import ContentFile
from django.db import transaction

from recon.desk.uploads.actions import withdrawal
from recon.ingest.load import load, reconcile_pending
from recon.ingest.receive import receive
from recon.models import Absence, Account, Break, FundsRate, Link, Upload
from recon.simulator.chain import FUNDS_TARGET
from recon.simulator.custody import BROKER, PARTICIPANT
from tests.law.month import DEALER, File, Month, written
from tests.law.oracle import Oracle
from tests.law.planted import differences

_IN_A_MONTH, _IN_A_SCENE, _IN_PLAY = 100, 10, 5
# What happens to a file in the first round, in the second, and at the end.
_FATES = (*[("send", None, None)] * 4, (None, "send", None), *[(None, None, "send")] * 5)
_WITHDRAWN = ("send", "withdraw", "reinstate")
_WRONG_AT_FIRST = (("send wrong", "send", None), ("send wrong", None, "send"), ("send wrong", "withdraw", "send"))


class Desk:
    """Does each step to Tieout, and tells the oracle."""

    def __init__(self, supervisor, month, sent):
        self.supervisor, self.month, self.oracle = supervisor, month, Oracle(month, sent)
        self.uploads, self.steps = {}, []

    @contextmanager
    def branch(self):
        """A copy of this desk, whose changes to the database are undone afterwards."""
        desk, savepoint = copy(self), transaction.savepoint()
        desk.oracle, desk.uploads, desk.steps = copy(self.oracle), dict(self.uploads), []
        desk.oracle.held, desk.oracle.once_held = dict(self.oracle.held), list(self.oracle.once_held)
        try:
            yield desk
        finally:
            transaction.savepoint_rollback(savepoint)
            transaction.savepoint_commit(savepoint)

    def send(self, file, difference=None):
        data = written(file, difference.body if difference else self.month.bodies[file])
        upload = receive(ContentFile(data), "file.txt", "command")
        load(upload.pk)
        self.uploads[file] = upload, difference
        self._now_holds(file)

    def withdraw(self, file):
        upload, difference = self.uploads[file]
        withdrawal.withdraw(self.supervisor, upload, "A mistake.")
        del self.oracle.held[file]
        self.oracle.once_held = [other for other in self.oracle.once_held if other is not difference]

    def reinstate(self, file):
        withdrawal.reinstate(self.supervisor, self.uploads[file][0])
        self._now_holds(file)

    def _now_holds(self, file):
        difference = self.oracle.held[file] = self.uploads[file][1]
        self.oracle.once_held += [difference] if difference else []

    def complaints(self, met):
        reconcile_pending()
        assert not Upload.objects.exclude(problems=[]).exists()
        is_open = set(Break.objects.open().values_list("rule", "subject"))
        ever_opened = set(Break.objects.values_list("rule", "subject"))
        awaited = {File(*row) for row in Absence.objects.filter(missing=False).values_list("day", "kind")}
        met.update(rule for rule, _ in is_open)
        return list(self.oracle.complaints(is_open, ever_opened, awaited))


class Scene:
    def __init__(self, month, window, number):
        rng = Random(f"scene {number}")
        self.differences = {file: differences(month, file, rng) for file in window}
        by_name = {one.name: one for file in rng.sample(window, len(window)) for one in self.differences[file]}
        self.planted = by_name[rng.choice(sorted(by_name))] if number % 4 != 1 else None
        centre = self.planted.file if self.planted else rng.choice([file for file in window if month.bodies[file]])
        needs = {one for some in self.planted.breaks.values() for one in some} if self.planted else ()

        def distance(file):
            """Files that bear on one another are the likeliest to be in play together."""
            bearing = (File(file.day, file.kind) in needs) + (file.day == centre.day) + bool(month.bodies[file])
            return file != centre, rng.random() * 0.3**bearing

        self.in_play = sorted(sorted(window, key=distance)[:_IN_PLAY])

    def true_version(self, file):
        return self.planted if self.planted and self.planted.file == file else None

    def rounds(self, rng):
        """Return three lists of steps. At most one file is wrong or withdrawn, so no two mistakes hide each other."""
        rounds, odd_one = ([], [], []), rng.choice([*self.in_play, None])
        for file in rng.sample(self.in_play, len(self.in_play)):
            wrong = [one for one in self.differences[file] if self._is_apart(one)]
            fate = rng.choice((_WITHDRAWN, *(_WRONG_AT_FIRST if wrong else _FATES[:2])) if file == odd_one else _FATES)
            for steps, action in zip(rounds, fate, strict=True):
                if action == "send wrong":
                    steps.append(("send", file, rng.choice(wrong)))
                elif action:
                    steps.append((action, file, self.true_version(file)) if action == "send" else (action, file))
        # A withdrawal reconciles at once, so doing it last saves the round a second reconciliation.
        return [sorted(steps, key=lambda step: step[0] != "send") for steps in rounds]

    def _is_apart(self, other):
        subjects = {subject for _, subject in self.planted.breaks} if self.planted else set()
        return not self.true_version(other.file) and subjects.isdisjoint(subject for _, subject in other.breaks)


def _play(desk, scene, seed, met):
    for steps in filter(None, scene.rounds(Random(seed))):
        for action, *arguments in steps:
            desk.steps.append(f"{action} {arguments[-1] or arguments[0]}")
            getattr(desk, action)(*arguments)
            met[action] += 1
        desk.steps.append("check")
        if complaints := desk.complaints(met):
            return complaints
    return []


def _month_but_three_days(supervisor, number):
    """Return a desk that lacks three days, and their files. The month may end soon after them, so some are awaited."""
    month, rng = Month(number), Random(f"window {number}")
    first = rng.randrange(2, 17) if number else 4  # the first month is short, to keep the suite quick
    last = first + 2 + (rng.choice((0, 1, 3, 20)) if number else 1)
    sent = [file for file in month.bodies if file.day in month.days[: last + 1]]
    window = [file for file in sent if file.day in month.days[first : first + 3]]
    return Desk(supervisor, month, sent), window


def _histories(supervisor, seeds, met):
    """Yield each seed, with an account of how it broke the law or with ""."""
    for month_number, in_month in groupby(seeds, lambda seed: seed // _IN_A_MONTH):
        empty, window = _month_but_three_days(supervisor, month_number)
        with empty.branch() as outside:
            for file in sorted(outside.oracle.sent - set(window)):
                outside.send(file)
            of_month = outside.complaints(met)
            for scene_number, in_scene in groupby(in_month, lambda seed: seed // _IN_A_SCENE):
                scene = Scene(outside.month, window, scene_number)
                with outside.branch() as set_up:
                    for file in (file for file in window if file not in scene.in_play):
                        set_up.send(file)
                    of_scene = of_month or set_up.complaints(met)
                    for seed in in_scene:
                        with set_up.branch() as desk:
                            complaints = of_scene or _play(desk, scene, seed, met)
                        story = f"planted: {scene.planted}; in play: {scene.in_play}; steps: {', '.join(desk.steps)}"
                        yield seed, f"history {seed} FAILED: {'; '.join(complaints)}\n  {story}" * bool(complaints)


def test_a_difference_ends_as_a_break_or_behind_a_missing_report(users, capsys, caplog):
    caplog.set_level("ERROR", "recon")
    FundsRate.objects.create(since=date(2026, 1, 1), target=FUNDS_TARGET)
    broker = Account.objects.create(source="pershing", code=BROKER)
    Link.objects.create(pershing=broker, other=Account.objects.create(source="dtc", code=PARTICIPANT))
    Link.objects.create(pershing=broker, other=Account.objects.create(code=DEALER))
    first = int(os.environ.get("TIEOUT_TEST_FIRST_HISTORY", 6))
    count = int(os.environ.get("TIEOUT_TEST_HISTORIES", 0))
    met, failures = Counter(), []
    for seed, failure in _histories(users.supervisor, range(first, first + (count or 8)), met):
        failures += [failure] * bool(failure)
        if count and (failure or seed % _IN_A_SCENE == _IN_A_SCENE - 1):
            with capsys.disabled():
                print(failure or f"up to history {seed}: {len(failures)} failed", flush=True)
    if count:
        with capsys.disabled():
            print(f"{count} histories, {len(failures)} failed; steps and open breaks met: {dict(met)}")
    assert not failures, "\n".join(failures)
    assert not caplog.records  # no check failed
    assert count or (met["missing_report"] and met["withdraw"] and len(met) > 4)  # it met planted breaks too
