"""Filters on the lists that only the pages have."""

import django_filters as filters

from recon.desk.filters import DateInput
from recon.models import Upload


class UploadFilter(filters.FilterSet):
    q = filters.CharFilter(field_name="name", lookup_expr="icontains", label="File name")
    status = filters.ChoiceFilter(choices=Upload.Status.choices, label="Outcome", empty_label="Any")
    date = filters.DateFilter(field_name="received_at__date", label="Received on", widget=DateInput)
