"""The table of cases on the Cases page."""

from functools import cached_property, partial
from typing import Any

import polars as pl
from django.utils.html import format_html

from recon.desk.breaks.open_now import OpenNow
from recon.desk.cases.listing import ids_in_order
from recon.desk.cases.progress import Progress, progress_of
from recon.models import Case
from recon.models.cases import Whose
from recon.web.breaks.tables import due_date, status_badge
from recon.web.common import tags
from recon.web.common.tables import PROSE, Amount, Code, Count, Ordered, Table, Text, link


class CaseRows(Ordered):
    """The cases that `CaseFilter.among` gave, sorted only as far as the page that is shown."""

    def __init__(self, found: pl.DataFrame, now: OpenNow, sort: str) -> None:
        super().__init__(Case.objects.defer("corrections").select_related("account"), found.height)
        self._first_ids = partial(ids_in_order, found, now, sort)

    def __getitem__(self, key: slice) -> list[Any]:
        self._ids = self._first_ids(key.stop)
        return super().__getitem__(key)


class CaseTable(Table):
    severity = Text("Severity", initial_sort_descending=True, empty_values=())
    cause = Text("Cause")
    account = Code("Account")
    summary = Text("What happened", orderable=False, attrs=PROSE)
    open_breaks = Count("Breaks")
    par_in_doubt = Amount("Par in doubt")
    cash_in_doubt = Amount("Cash in doubt")
    age = Count("Age", empty_values=())
    due = Text("Due", empty_values=())
    closed_on = Text("Closed on", orderable=False, empty_values=())
    status = Text("Status", orderable=False, empty_values=())
    owners = Text("Owner", orderable=False, empty_values=())

    @cached_property
    def _progress(self) -> dict[int, Progress]:
        return progress_of([row.record for row in self.paginated_rows], self.about["now"])

    def render_severity(self, record: Case) -> str:
        severity = self._progress[record.pk].severity
        return tags.badge(severity) if severity else tags.NOTHING

    def render_cause(self, value: str, record: Case) -> str:
        query = {"list": self.about["query"]} if self.about.get("query") else {}
        name = link(value, "case", record.pk, **query)
        if not record.open_breaks:
            return name
        to_do = record.remedy if record.whose == Whose.UNKNOWN else f"{record.whose.label} · {record.remedy}"
        return format_html('{}<small class="under">{}</small>', name, to_do)

    def render_age(self, record: Case) -> str:
        return tags.count(self._progress[record.pk].age)

    def render_due(self, record: Case) -> str:
        progress = self._progress[record.pk]
        return due_date(progress.due, progress.overdue) if progress.due else tags.NOTHING

    def render_closed_on(self, record: Case) -> str:
        return str(self._progress[record.pk].closed_on or tags.NOTHING)

    def render_status(self, record: Case) -> str:
        progress = self._progress[record.pk]
        status = status_badge(progress.status) if progress.status else tags.NOTHING
        return format_html("{}<br>{}", status, tags.badge("not checked")) if progress.unchecked else status

    def render_owners(self, record: Case) -> str:
        return self._progress[record.pk].owners_in_words or tags.NOTHING
