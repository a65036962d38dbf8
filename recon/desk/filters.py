"""The date and account filters that every list shares."""

import django_filters as filters
from django import forms

from recon.models import Account


class DateInput(forms.DateInput):
    input_type = "date"


def account_filter(field: str = "account") -> filters.ChoiceFilter:
    def codes() -> list[tuple[str, str]]:
        return [(code, code) for code in Account.objects.values_list("code", flat=True)]

    return filters.ChoiceFilter(field_name=f"{field}__code", choices=codes, label="Account", empty_label="Any")
