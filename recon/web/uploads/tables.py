"""The table and the filter of the Uploads page."""

import django_filters as filters
from django.utils.html import format_html, format_html_join

from recon.desk.filters import DateInput
from recon.models import Upload
from recon.web.common import tags
from recon.web.common.tables import Count, Table, Text, link


class UploadTable(Table):
    name = Text("File", linkify=True, attrs={"td": {"class": "clip"}})
    status = Text("Outcome")
    found = Text("Contents", accessor="pk", orderable=False, attrs={"td": {"class": "clip wide"}})
    size = Count("Bytes")
    sender = Text("From", order_by="user__username")
    received_at = Text("Received")

    def render_status(self, value: str, record: Upload) -> str:
        bar = (
            format_html(' <progress max="5" value="{}" aria-label="Progress"></progress>', record.step)
            if record.under_way
            else ""
        )
        return format_html(
            "{}{}", tags.badge("withdrawn") if record.withdrawn else tags.badge(record.status, value), bar
        )

    def render_found(self, record: Upload) -> str:
        if record.problems:
            first, more = record.problems[0], len(record.problems) - 1
            where = f"Line {first['line']}, {first['field'] or 'record'}: expected " if first["found"] else ""
            return f"{where}{first['expected']}" + f" (+{more} more)" * bool(more)
        reports = [link(report, "report", report.pk) for report in record.reports.all()[:2]]
        reports += [link(file, "agency_file", file.pk) for file in record.agency_files.all()]
        count = len(record.reports.all()) + len(record.agency_files.all())
        links = format_html_join(", ", "{}", ((one,) for one in reports[:2]))
        return (
            format_html("{}{}", links, f" +{count - 2} more" * (count > 2)) if reports else " ".join(record.notices[:1])
        )


class UploadFilter(filters.FilterSet):
    q = filters.CharFilter(field_name="name", lookup_expr="icontains", label="File name")
    status = filters.ChoiceFilter(choices=Upload.Status.choices, label="Outcome", empty_label="Any")
    date = filters.DateFilter(field_name="received_at__date", label="Received on", widget=DateInput)
