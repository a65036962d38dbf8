"""The queries that people have sent to counterparties. Their rows are only ever added."""

from django.db import models
from django.urls import reverse

from recon.models.audit import AppendOnly
from recon.models.breaks import Break
from recon.models.people import User


class SentQuery(AppendOnly):
    """A person's record that they sent this text to a counterparty. Tieout does not send it."""

    user = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    at = models.DateTimeField()
    counterparty = models.CharField(db_index=True)
    text = models.TextField()
    cases = models.JSONField(help_text="The ids of the cases that it covered, in the order of its numbered items.")

    class Meta:
        verbose_name_plural = "sent queries"

    def __str__(self) -> str:
        return f"Query {self.pk} to {self.counterparty}"

    def get_absolute_url(self) -> str:
        return reverse("sent_query", args=[self.pk])


class QueriedBreak(AppendOnly):
    """One break that a query covered. When a break moves to another case, the record of its queries goes with it."""

    query = models.ForeignKey(SentQuery, models.PROTECT, related_name="breaks")
    item = models.ForeignKey(Break, models.PROTECT, related_name="queries", verbose_name="break")

    def __str__(self) -> str:
        return f"Query {self.query_id}, break {self.item_id}"
