"""Idempotency receipts, which keep a request that is sent twice from making its change twice."""

from django.db import models

from recon.models.people import User


class Receipt(models.Model):
    """The record of a recent change, committed in the same transaction. The response is added later, in `answer`."""

    key = models.CharField(max_length=64, unique=True)
    fingerprint = models.CharField(max_length=64, help_text="Of the address and all that was sent.")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    path = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)
    answer = models.JSONField(null=True)

    def __str__(self) -> str:
        return self.path
