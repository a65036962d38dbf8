"""The queues and filters of breaks, which also select cases. The pages, exports, bulk actions and the API use them.

Each filter is written once, as a condition. The database applies it, or else the frames in memory do.
"""

from collections.abc import Collection
from typing import Any

import django_filters as filters
import polars as pl
from django import forms
from django.db.models import Q, QuerySet
from django.utils import timezone

from recon.desk.breaks.ages import AGES, age_label
from recon.desk.breaks.frame_filters import FilterableFrame, as_expression
from recon.desk.breaks.listing import breaks_for_listing
from recon.desk.breaks.open_now import OpenNow, open_now
from recon.desk.filters import DateInput, account_filter
from recon.events.types.breaks import Commented
from recon.models import AuditEntry, Break, Case, Cause, Decision, Role, User
from recon.models.accounts import rule_choices
from recon.models.breaks import SEVERITIES, as_old_as
from recon.models.cases import REMEDIES, Whose

QUEUES = {
    "open": "All open",
    "mine": "Mine",
    "unassigned": "Unassigned",
    "overdue": "Overdue",
    "unchecked": "Not checked",
    "approval": "Awaiting my approval",
    "closed": "Closed",
    "all": "Everything",
}
_QUEUES_WITH_CLOSED_BREAKS = ("closed", "all", "accepted")
_MOST_WORDS = 8
# These queues have no tab. A case's page uses them to select the breaks to resolve, approve or reopen.
_HIDDEN_QUEUES = {"working": "Being worked", "pending": "Pending approval", "accepted": "Accepted"}


def causes_of(whose: str) -> list[str]:
    """The causes that this party must fix. `whose` is a value of `Whose`."""
    return [cause for cause, (party, _) in REMEDIES.items() if party == whose]


def in_queue(name: str, user: User) -> Q:
    """The condition that selects the breaks in this user's queue of this name."""
    is_open = Q(status__in=Break.OPEN)
    return {
        "open": is_open,
        "mine": is_open & Q(owner=user),
        "unassigned": is_open & Q(owner=None),
        "overdue": is_open & Q(due__lt=timezone.localdate()),
        "working": Q(status__in=Break.WORKING),
        "pending": Q(status=Break.Status.PENDING),
        "unchecked": is_open & Q(unchecked_since__isnull=False),
        "approval": Q(status=Break.Status.PENDING) & ~Q(proposer=user) if user.can_supervise else Q(status=""),
        "closed": Q(status__in=[Break.Status.RESOLVED, Break.Status.CLEARED]),
        "accepted": Q(status=Break.Status.RESOLVED, cleared_on=None),
        "all": Q(),
    }[name]


def queue_sizes(user: User, now: OpenNow | None = None, of_cases: bool = False) -> dict[str, int]:
    """The number of breaks in each queue that holds only open breaks, or the number of cases that they are in."""
    queues = {name: as_expression(in_queue(name, user)) for name in QUEUES if name not in _QUEUES_WITH_CLOSED_BREAKS}
    sizes = {
        name: pl.col("case").filter(wanted).drop_nulls().n_unique() if of_cases else wanted.sum()
        for name, wanted in queues.items()
    }
    return (now or open_now()).breaks.frame.select(**sizes).row(0, named=True)


def apply_filters(rows: FilterableFrame, filtered: filters.FilterSet, but: Collection[str] = ()) -> FilterableFrame:
    """Apply a filter set to an in-memory frame, except for the filters named in `but`.

    An invalid filter matches no row.
    """
    if not filtered.is_valid():
        return rows.filter(id__in=[])
    for name, value in filtered.form.cleaned_data.items():
        rows = rows if name in but else filtered.filters[name].filter(rows, value)
    return rows


class BreakFilter(filters.FilterSet):
    queue = filters.ChoiceFilter(
        choices=list((QUEUES | _HIDDEN_QUEUES).items()), method="by_queue", widget=forms.HiddenInput
    )
    words = filters.CharFilter(method="by_words", label="Words or number")
    q = filters.CharFilter(method="by_subject", widget=forms.HiddenInput)
    account = account_filter()
    whose = filters.ChoiceFilter(choices=Whose.choices, method="by_whose", label="Who must fix it", empty_label="Any")
    cause = filters.ChoiceFilter(field_name="case__cause", choices=Cause.choices, label="Cause", empty_label="Any")
    counterparty = filters.CharFilter(method="by_code", label="Counterparty")
    cusip = filters.CharFilter(method="by_code", label="CUSIP")
    rule = filters.ChoiceFilter(choices=rule_choices, empty_label="Any")
    severity = filters.ChoiceFilter(
        choices=[(s, s.title()) for s in SEVERITIES], method="by_severity", label="Severity", empty_label="Any"
    )
    status = filters.ChoiceFilter(choices=Break.Status.choices, empty_label="Any")
    owner = filters.ModelChoiceFilter(
        queryset=User.objects.filter(role__gte=Role.ANALYST), to_field_name="username", empty_label="Any"
    )
    age = filters.ChoiceFilter(
        choices=[(band, age_label(band)) for band in AGES], method="by_age", label="Age", empty_label="Any"
    )
    date = filters.DateFilter(method="on_date", label="Seen on", widget=DateInput)
    until = filters.DateFilter(field_name="first_seen", lookup_expr="lte", widget=forms.HiddenInput)
    report = filters.Filter(field_name="report", min_value=1, max_value=2**62, widget=forms.HiddenInput)
    report.field_class = forms.IntegerField
    case = filters.Filter(field_name="case", min_value=1, max_value=2**62, widget=forms.HiddenInput)
    case.field_class = forms.IntegerField

    def __init__(self, data: Any, user: User) -> None:
        data = data.copy()
        closed = data.get("status") in (Break.Status.RESOLVED, Break.Status.CLEARED)
        if not data.get("queue") or (closed and data["queue"] == "open"):
            data["queue"] = "closed" if closed else "open"
        self.user = user
        super().__init__(data, breaks_for_listing())

    @property
    def breaks(self) -> QuerySet[Break]:
        """The matching breaks. An invalid filter matches none, because ignoring it would widen a bulk action."""
        breaks: QuerySet[Break] = self.qs if self.is_valid() else self.queryset.none()
        return breaks

    def among(self, now: OpenNow) -> FilterableFrame | None:
        """The breaks that `breaks` would return, taken from the in-memory frames.

        Returns None if the database is needed, because the queue includes closed breaks.
        """
        if self.data["queue"] in _QUEUES_WITH_CLOSED_BREAKS:
            return None
        return apply_filters(now.graded(), self)

    def by_queue(self, breaks: QuerySet[Break], name: str, value: str) -> QuerySet[Break]:
        return breaks.filter(in_queue(value, self.user))

    def by_subject(self, breaks: QuerySet[Break], name: str, value: str) -> QuerySet[Break]:
        return breaks.filter(id__in=Break.objects.filter(subject__icontains=value))

    def by_words(self, breaks: QuerySet[Break], name: str, value: str) -> QuerySet[Break]:
        """Keep the breaks that have every word in their subject, codes, comments or notes, or in their case.

        A case's words are its cause, its summary, and the comments and notes on its closed breaks.
        """
        for word in value.split()[:_MOST_WORDS]:
            comments = AuditEntry.objects.filter(type=Commented.TYPE, detail__icontains=word).values("break_id")
            notes = Decision.objects.filter(note__icontains=word).values("item")
            written = Q(pk__in=comments) | Q(pk__in=notes)
            on_closed = Break.objects.filter(written).exclude(status__in=Break.OPEN).values("case")
            causes = [cause for cause, label in Cause.choices if word.lower() in label.lower()]
            cases = Case.objects.filter(Q(summary__icontains=word) | Q(cause__in=causes) | Q(pk__in=on_closed))
            found = Q(subject__icontains=word) | Q(cusip=word.upper()) | Q(counterparty__iexact=word)
            found |= Q(case__in=cases) | written
            breaks = breaks.filter(id__in=Break.objects.filter(found))
        return breaks

    def by_whose(self, breaks: QuerySet[Break], name: str, value: str) -> QuerySet[Break]:
        return breaks.filter(case__cause__in=causes_of(value))

    def by_code(self, breaks: QuerySet[Break], name: str, value: str) -> QuerySet[Break]:
        return breaks.filter(**{f"{name}__in": {value, value.upper(), value.title()}})

    def by_severity(self, breaks: QuerySet[Any], name: str, value: str) -> QuerySet[Break]:
        return breaks.filter(level=SEVERITIES.index(value))

    def by_age(self, breaks: QuerySet[Break], name: str, value: str) -> QuerySet[Break]:
        low, high = AGES[value]
        breaks = breaks.filter(as_old_as(low)) if low else breaks
        return breaks if high is None else breaks.exclude(as_old_as(high + 1))

    def on_date(self, breaks: QuerySet[Break], name: str, value: Any) -> QuerySet[Break]:
        return breaks.filter(first_seen__lte=value, business_date__gte=value)
