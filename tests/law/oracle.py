"""What the breaks must be, given which files are held and what was planted in them. It shares no code with Tieout."""

from datetime import date

from recon.simulator.desk import CALENDAR
from tests.law.month import File
from tests.law.planted import CASH_SOURCES

_POOLS = ("pool_net", "expanded_pool_net", "pool_conversion", "same_day_conversion")
_OBLIGATIONS = ("obligation_status", "obligation_activity")


class Oracle:
    def __init__(self, month, sent):
        """`sent` has every file that the publishers have sent so far, whether or not it has reached Tieout."""
        self.month, self.sent = month, set(sent)
        self.held = {}  # each file that Tieout holds, with the difference that is planted in it or None
        self.once_held = []  # the differences that have been sent and not withdrawn, even if corrected since

    def absent(self, *wanted):
        """Those of these reports, in any pass, that were sent and are not held."""
        files = (file for one in wanted for file in self.month.of(one.kind, one.day))
        return {file for file in files if file in self.sent and file not in self.held}

    def complaints(self, is_open, ever_opened, awaited):
        """Say what is wrong with Tieout's breaks, as pairs of rule and subject, and with the reports that it awaits."""
        missing = {_named_by(subject) for rule, subject in is_open if rule == "missing_report"}
        yield from self._false_breaks(is_open)
        for difference in filter(None, self.held.values()):
            for key, needs in difference.breaks.items():
                can_show = not self.absent(*needs) and max((one.day for one in needs), default=date.min) <= self._today
                if can_show and key not in (ever_opened if difference.passing else is_open):
                    yield f"{difference} gave no break {key}"
        # Otherwise the difference is behind a report that is absent, so every such report must be named.
        for file in sorted(self.sent - self.held.keys()):
            name = File(file.day, file.kind)
            if self._is_called_for(file) and name not in (missing if self._is_overtaken(file) else missing | awaited):
                yield f"nothing names the absent {file}"

    @property
    def _today(self):
        return max(file.day for file in self.sent)

    def _false_breaks(self, is_open):
        whole = self.sent == self.held.keys()
        # Only evidence closes a break, so a corrected difference may stay open until everything has come.
        differences = list(filter(None, self.held.values())) if whole else self.once_held
        allowed = {key for one in differences for key in (*one.breaks, *(() if whole else one.meanwhile))}
        for key in sorted(is_open - allowed):
            if key[0] != "missing_report" or not self._may_be_missing(_named_by(key[1]), differences):
                yield f"false break {key}"

    def _may_be_missing(self, name, differences):
        if self.month.of(name.kind, name.day):
            return bool(self.absent(name))
        # A report that was empty and never sent can be mistaken for one that was lost, if its witness is absent too.
        return bool(self.absent(*self._witnesses(name)))

    def _is_called_for(self, file):
        """Whether the reports held show that the file had rows. Nothing calls for a statement or an Open Commitment."""
        body, day = self.month.bodies[file], file.day
        if file.kind in ("dividend", "open_commitment") or self.absent(*self._witnesses(file)):
            return False
        if file.kind == "purchase_sale":
            later = (one for one in self.held if one.kind == "open_commitment")
            # Two Open Commitments cannot show that a pass is absent, unless the later one is of that pass.
            if len(self.month.passes) > 1 and len(self.absent(file)) == 1:
                return File(day, "open_commitment", file.report_pass) in self.held
            return any(one.day >= day for one in later)
        if file.kind == "fund_settlement":
            return any(body.get(item) for item in CASH_SOURCES)
        if file.kind == "factor_update":
            return bool(body) and day < self._today
        if file.kind == "dna_status":
            return any(row.get("status") == "STLD" for row in body)
        if file.kind == "obligation_fail":
            return any(row["settlement_date"] < day for row in body)
        return bool(body)

    def _witnesses(self, file):
        """The other reports that it takes to show whether this one had rows."""
        day, kind = file.day, file.kind
        if kind in _POOLS:
            others = [File(day, other) for other in ("purchase_sale", *_POOLS) if other != kind]
        elif kind in _OBLIGATIONS:
            others = [file.shifted(days, other) for days in (-1, 0, 1) for other in _OBLIGATIONS]
            others += [File(day, other) for other in ("purchase_sale", *_POOLS) if file not in self.sent]
        elif kind == "fund_settlement":
            others = [file.shifted(-days, source) for source, days in CASH_SOURCES.values()]
        else:
            others = {
                "obligation_fail": [File(day, "obligation_status")],
                "factor_update": [file.shifted(1, "fund_settlement")],
                "bookkeeping": [file.shifted(-1, "dividend")],
                "purchase_sale": [],
            }.get(kind, [File(day, "purchase_sale")])
        return [other for other in others if (other.day, other.kind) != (day, kind)]

    def _is_overtaken(self, file):
        """Whether a later day's report is held from the same account or aggregate."""
        if file.kind == "bookkeeping":
            return any(one.kind == file.kind and one.day > file.day for one in self.held)
        later = (one for one in self.held if one.kind not in ("bookkeeping", "dividend"))
        return any(one.day >= CALENDAR.shift(file.day, 1) for one in later)


def _named_by(subject):
    kind, _, day = subject.rpartition("/")
    return File(date.fromisoformat(day), kind or "purchase_sale")
