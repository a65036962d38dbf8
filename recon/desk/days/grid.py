"""The home page's grid: a column for each kind of report, or for each stage that several kinds share."""

from collections import defaultdict
from dataclasses import dataclass

from recon.desk.days.status import AccountDay, Slot
from recon.kinds import KINDS

_NO_ACTION_NEEDED = ("clean", "arrived", "awaited")  # slots in these states are counted instead of named


@dataclass
class Cell:
    slots: list[Slot]
    shared: bool  # the column covers several kinds of report, so its heading does not identify a slot

    @property
    def named(self) -> list[Slot]:
        """The slots that are shown by name, because someone may need to look at them."""
        return [slot for slot in self.slots if slot.state not in _NO_ACTION_NEEDED or slot.rejected]

    @property
    def counted(self) -> list[tuple[str, list[Slot]]]:
        """The slots that need no action, grouped by state."""
        not_rejected = [slot for slot in self.slots if not slot.rejected]
        by_state = ((state, [slot for slot in not_rejected if slot.state == state]) for state in _NO_ACTION_NEEDED)
        return [(state, slots) for state, slots in by_state if slots]


def grid(days: list[AccountDay]) -> tuple[list[str], list[tuple[AccountDay, list[Cell]]]]:
    """Return the column headings, and each account's day with its cells under those headings."""
    present = {slot.kind for day in days for slot in day.slots}
    columns = defaultdict(list)
    for kind in KINDS.values():
        columns[kind.stage or kind.title].append(kind.id)
    shown = {title: kinds for title, kinds in columns.items() if present.intersection(kinds)}
    return list(shown), [
        (day, [Cell([slot for slot in day.slots if slot.kind in kinds], len(kinds) > 1) for kinds in shown.values()])
        for day in days
    ]
