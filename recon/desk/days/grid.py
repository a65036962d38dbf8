"""The home page's grid: a column for each kind of report, or for each stage that several kinds share."""

from collections import defaultdict
from dataclasses import dataclass

from recon.desk.days.status import AccountDay, Slot
from recon.kinds import KINDS

_QUIET = ("clean", "arrived", "awaited")  # nobody need act on these, so they are only counted


@dataclass
class Cell:
    slots: list[Slot]
    shared: bool  # its column has several kinds, so the heading does not say which report a slot is

    @property
    def named(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.state not in _QUIET or slot.rejected]

    @property
    def counted(self) -> list[tuple[str, list[Slot]]]:
        quiet = [slot for slot in self.slots if not slot.rejected]
        by_state = ((state, [slot for slot in quiet if slot.state == state]) for state in _QUIET)
        return [(state, slots) for state, slots in by_state if slots]


def grid(days: list[AccountDay]) -> tuple[list[str], list[tuple[AccountDay, list[Cell]]]]:
    """The headings, and each account's cells under them."""
    present = {slot.kind for day in days for slot in day.slots}
    columns = defaultdict(list)
    for kind in KINDS.values():
        columns[kind.stage or kind.title].append(kind.id)
    shown = {title: kinds for title, kinds in columns.items() if present.intersection(kinds)}
    return list(shown), [
        (day, [Cell([slot for slot in day.slots if slot.kind in kinds], len(kinds) > 1) for kinds in shown.values()])
        for day in days
    ]
