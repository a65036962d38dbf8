"""What must be open, worked out in plain Python from what was planted. It imports nothing of Tieout.

Every trade is 1,000,000 at 100. A file says which differences were planted in it, and the model keeps
each look that a reconciler would have taken at the files. It does not replay them, as Tieout does: it
asks of each difference ever seen whether any look has answered it.
"""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import pairwise

PAR = 1_000_000
ROLLED = ("trade_dropped", "trade_unexplained", "roll_forward")


@dataclass(frozen=True)
class Commitment:
    day: object
    report_pass: str
    full: bool
    trades: tuple  # (number, dollars off in market value, dollars off in settlement value, settled par is missing)
    has_market_price: bool
    trailer_off_by: int
    copy: int = 0  # a withdrawn file that is sent again is a new one

    @property
    def slot(self):
        return "commitment", self.day, self.report_pass, self.full


@dataclass(frozen=True)
class Confirms:
    day: object
    report_pass: str
    cancels: tuple
    copy: int = 0

    @property
    def slot(self):
        return "confirms", self.day, self.report_pass


@dataclass(frozen=True)
class Books:
    day: object
    rows: tuple  # (number, half points off in price, the contra is wrong)
    columns: tuple  # of "price" and "contra"
    copy: int = 0

    @property
    def slot(self):
        return "books", self.day


@dataclass(eq=False)
class Look:
    """`saw` has, for each rule and subject, the dollars at stake in each field that could be compared."""

    name: tuple
    when: tuple
    files: tuple
    saw: dict | None  # none if it waited or failed
    after: tuple = ()
    current: bool = True


def when(file):
    return file.day, getattr(file, "report_pass", "")


@dataclass
class Model:
    uploads: dict = field(default_factory=dict)  # each file, by its upload's number
    withdrawn_uploads: set = field(default_factory=set)
    tolerance: int = 0
    looks: list = field(default_factory=list)

    @property
    def received(self):
        return list(dict.fromkeys(file for n, file in self.uploads.items() if n not in self.withdrawn_uploads))

    @property
    def withdrawn(self):
        return set(self.uploads.values()) - set(self.received)

    def held(self, kind):
        latest = {file.slot: file for file in self.received}
        return sorted((file for file in latest.values() if isinstance(file, kind)), key=when)

    def send(self, number, file):
        same = [held for held in self.received if replace(held, copy=0) == file]
        self.uploads[number] = min(same, key=lambda held: held.copy) if same else replace(file, copy=number)

    def reconcile(self, failing_day=None, again=lambda day: False):
        current = {look.name: look for look in self.looks if look.current}
        for name, moment, files, after, see in self._called_for():
            if name in current and current[name].files == files and not again(moment[0]):
                del current[name]
            else:
                self.looks.append(Look(name, moment, files, None if moment[0] == failing_day else see(), after))
        for look in current.values():
            look.current = False

    def _called_for(self):
        commitments, confirms = self.held(Commitment), self.held(Confirms)
        for one in commitments:
            yield one.slot, when(one), (one,), (), lambda one=one: self._own(one)
        # Both layouts of a pass are read, and the full one leads.
        passes = {}
        for one in sorted(commitments, key=lambda one: (when(one), not one.full)):
            passes.setdefault(when(one), []).append(one)
        for first in list(passes.values())[:1]:
            yield ("roll", when(first[0])), when(first[0]), (first[0],), (), lambda: None
        for (start, before), (end, after) in pairwise(passes.items()):
            between = [one for one in confirms if start < when(one) <= end]
            files = (*after, *before, *between) if confirms else (after[0], "no P&S at all")
            files += ("waits",) * (_roll(before[0], after[0], confirms) is None)
            yield ("roll", end), end, files, start, lambda b=before, a=after: _roll(b[0], a[0], confirms)
        for ours in self.held(Books):
            street = ([[]] + [both for moment, both in passes.items() if moment[0] == ours.day])[-1]
            yield ours.slot, when(ours), (ours, *street), (), lambda o=ours, s=street: _books(o, s[0]) if s else None

    def _own(self, report):
        saw = {("trailer_count", ""): {"count": report.trailer_off_by}}
        for number, market, value, unsettled in report.trades:
            priced = report.full and report.has_market_price
            saw["market_value", number] = {"value": market * (market > self.tolerance)} if priced else {}
            saw["settlement_value", number] = {"value": value}
            saw["open_par", number] = {"against settled": PAR * unsettled} if report.full else {}
        return saw

    def _evidence(self, until=None):
        withdrawn = self.withdrawn
        # A look at the books rests on them and on the leading layout. The compressed copy adds nothing to it here.
        looks = [
            look
            for look in self.looks
            if withdrawn.isdisjoint(look.files[:2] if isinstance(look.files[0], Books) else look.files)
        ]
        return [look for look in looks if until is None or look.when <= until]

    def outstanding(self, until=None):
        """For each break that is not a roll-forward's, its unanswered differences as (field, dollars)."""
        looks, found = self._evidence(until), {}
        for place, look in enumerate(looks):
            for (rule, subject), name, dollars in _differences(look):
                corrections = [[other] for other in looks[place + 1 :] if other.name == look.name]
                later = [other for other in looks if other.current and other.when > look.when]
                by_time = [[one for one in later if one.when == other.when] for other in later]
                event = rule == "trailer_count"
                witnesses = corrections if event else corrections + by_time
                if rule not in ROLLED and not any(_answers(some, rule, subject, name) for some in witnesses):
                    found.setdefault((rule, look.when if event else subject), []).append((look.when, name, dollars))
        # A field that differed again, on a report since corrected by one without it, has that report's figure.
        return {
            key: sorted(
                (name, dollars) for moment, name, dollars in own if moment == max(m for m, n, _ in own if n == name)
            )
            for key, own in found.items()
        }

    def first_seen(self, key):
        """The day from which the break has stood without a gap."""
        first = None
        for moment in sorted({look.when for look in self.looks}):
            first = (first or moment[0]) if key in self.outstanding(moment) else None
        return first

    def on_day(self, day):
        """The day as its reports showed it, with the roll-forwards as they now stand."""
        rolls = (look for look in self.looks if look.current and look.name[0] == "roll" and look.when[0] <= day)
        return self.outstanding((day, "Z")), {(key, look.when) for look in rolls for key, _, _ in _differences(look)}

    def rolled(self):
        """The roll-forward's breaks that must be open, and those that may be: a late report can move one."""
        looks, must, may = [look for look in self._evidence() if look.name[0] == "roll"], set(), set()
        for place, look in enumerate(looks):
            later = looks[place + 1 :]
            parts = [other for other in looks if other.current and look.after < other.when <= look.when]
            redone = any(
                other.when == look.when and other.after <= look.after and other.saw is not None for other in later
            )
            answered = not look.current and (redone or all(other.saw is not None for other in parts))
            for key, _, _ in [] if answered else _differences(look):
                may.add(key)
                if look.current or not any(key == k for other in later for k, _, _ in _differences(other)):
                    must.add(key)
        return must, may


def _differences(look):
    return [
        (key, name, dollars) for key, fields in (look.saw or {}).items() for name, dollars in fields.items() if dollars
    ]


def _answers(looks, rule, subject, name):
    """Whether some looks, taken at one time, compared the field or showed that its subject had gone."""
    on_books = rule in ("book_terms", "not_on_books", "not_at_street")
    ran = [
        look.saw for look in looks if look.saw is not None and look.name[0] == ("books" if on_books else "commitment")
    ]
    listing = [saw[rule, subject] for saw in ran if (rule, subject) in saw]
    return any(name in fields for fields in listing) if listing else bool(ran)


def _books(ours, street):
    at_ficc, saw = {number for number, *_ in street.trades}, {}
    for number in at_ficc:
        saw["not_on_books", number] = {"par": PAR * (number not in {row[0] for row in ours.rows})}
    for number, half_points, wrong_contra in ours.rows:
        saw["not_at_street", number] = {"par": PAR * (number not in at_ficc)}
        if number in at_ficc:
            terms = {"price": half_points * PAR // 200, "contra": PAR * wrong_contra}
            saw["book_terms", number] = {name: terms[name] for name in ours.columns}
    return saw


def _roll(before, after, held):
    confirms = [one for one in held if when(before) < when(one) <= when(after)]
    for day in (before.day + timedelta(n) for n in range((after.day - before.day).days + 1)):
        earlier = [one.report_pass for one in held if one.day < day]
        for usual in {one for one in earlier if earlier.count(one) > 1} | ({"P"} & set(earlier[-1:])):
            if when(before) < (day, usual) <= when(after) and (day, usual) not in map(when, held):
                return None
    days = [before.day + timedelta(n) for n in range(1, (after.day - before.day).days)]
    if when(after) not in map(when, confirms) or any(day not in [one.day for one in confirms] for day in days):
        return None
    was, now = ({number for number, *_ in report.trades} for report in (before, after))
    cancelled, saw = {number for one in confirms for number in one.cancels}, {}
    for number in was - now - cancelled:
        saw["trade_dropped", number] = {"par": PAR}
    for number in (now ^ cancelled) - was:
        saw["trade_unexplained", number] = {"par": PAR}
    for number in now & cancelled:
        saw["roll_forward", number] = {"par": PAR}
    return saw
