"""The table of breaks on the queue page."""

from datetime import date

from django.utils.html import format_html

from recon.models import Break
from recon.web.common import tags
from recon.web.common.tables import Amount, Code, Count, Table, Text, link


class BreakTable(Table):
    chosen = Text(
        format_html(
            '<input type="checkbox" data-choose-page aria-label="{}"><span class="unseen">Choose</span>',
            "Choose every break on this page",
        ),
        accessor="pk",
        orderable=False,
    )
    severity = Text("Severity", initial_sort_descending=True)
    rule = Text("Rule", accessor="definition__title")
    account = Code("Account")
    subject = Text("Subject", attrs={"td": {"class": "code clip narrow"}})
    difference = Text("Difference", accessor="finding", orderable=False, attrs={"td": {"class": "clip medium"}})
    par_in_doubt = Amount("Par in doubt")
    cash_in_doubt = Amount("Cash in doubt")
    age = Count("Age", accessor="first_seen")
    due = Text("Due")
    status = Text("Status")
    owner = Text("Owner")

    def render_chosen(self, record: Break) -> str:
        return format_html(
            '<input type="checkbox" name="break" value="{}:{}" aria-label="Choose {}">',
            record.pk,
            record.version,
            record,
        )

    def render_severity(self, value: str) -> str:
        return tags.badge(value)

    def render_rule(self, value: str, record: Break) -> str:
        query = {"list": self.about["query"]} if self.about.get("query") else {}
        return link(value, "break", record.pk, **query)

    def render_difference(self, record: Break) -> str:
        first, *others = record.differences
        change = tags.figures(first["difference"] or f"{first['actual'] or 'blank'}, not {first['expected']}", True)
        return format_html(
            '<span class="quiet">{}</span> {}{}',
            tags.label(first["name"]),
            change,
            f" +{len(others)} more" * bool(others),
        )

    def render_age(self, record: Break) -> int:
        return record.age(self.about["calendars"].of(record.account))

    def render_due(self, record: Break) -> str:
        return due_date(record.due, record.overdue)

    def render_status(self, record: Break) -> str:
        status = status_badge(record.status)
        if not (record.is_open and record.unchecked_since):
            return status
        since = tags.badge("not checked", f"Not checked since {record.unchecked_since}")
        return format_html('{} <span title="{}">{}</span>', status, record.not_checked, since)


def due_date(due: date, overdue: bool) -> str:
    return format_html('<span class="bad-text">{}<span class="unseen"> overdue</span></span>' if overdue else "{}", due)


def status_badge(status: str) -> str:
    """A status as a badge that is short enough for a list."""
    return tags.badge(status, "Waiting" if status == Break.Status.WAITING else Break.Status(status).label)
