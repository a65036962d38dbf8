"""Filters on the lists that only the pages have."""

from typing import Any

import django_filters as filters
from django.db.models import Q, QuerySet

from recon.desk.filters import DateInput, account_filter
from recon.models import Kind, Upload


class UploadFilter(filters.FilterSet):
    q = filters.CharFilter(field_name="name", lookup_expr="icontains", label="File name")
    status = filters.ChoiceFilter(choices=Upload.Status.choices, label="Outcome", empty_label="Any")
    date = filters.DateFilter(field_name="received_at__date", label="Received on", widget=DateInput)


class ReportFilter(filters.FilterSet):
    account = account_filter()
    kind = filters.ChoiceFilter(choices=Kind.choices, label="Report", empty_label="Any")
    date = filters.DateFilter(field_name="business_date", label="Business date", widget=DateInput)


class AuditFilter(filters.FilterSet):
    q = filters.CharFilter(method="anywhere", label="Words")
    actor = filters.CharFilter(lookup_expr="iexact", label="Who")
    account = filters.CharFilter(lookup_expr="iexact", label="Account")
    since = filters.DateFilter(field_name="at__date", lookup_expr="gte", label="From", widget=DateInput)
    until = filters.DateFilter(field_name="at__date", lookup_expr="lte", label="To", widget=DateInput)

    def anywhere(self, entries: QuerySet[Any], name: str, text: str) -> QuerySet[Any]:
        return entries.filter(Q(action__icontains=text) | Q(target__iexact=text) | Q(detail__icontains=text))
