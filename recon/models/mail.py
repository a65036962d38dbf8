"""The outbox: messages that are waiting to leave Tieout, and those that have left."""

from typing import Self

from django.db import models


class Outgoing(models.Model):
    """A message in the outbox. It is stored before it is sent, so that an outage of its receiver loses nothing."""

    created_at = models.DateTimeField(auto_now_add=True)
    sent_at = models.DateTimeField(null=True, db_index=True)
    error = models.TextField(blank=True)
    attempts = models.PositiveIntegerField(default=0, db_default=0)
    retry_at = models.DateTimeField(null=True)
    refused_at = models.DateTimeField(null=True, help_text="It is not tried again unless an administrator asks.")

    class Meta:
        abstract = True

    @classmethod
    def waiting(cls) -> models.QuerySet[Self]:
        return cls._default_manager.filter(sent_at=None, refused_at=None)

    @classmethod
    def refused(cls) -> models.QuerySet[Self]:
        return cls._default_manager.filter(sent_at=None, refused_at__isnull=False)


class Notice(Outgoing):
    """An email to a user."""

    recipient = models.ForeignKey("recon.User", models.CASCADE)
    occasion = models.CharField(max_length=200, null=True, help_text="An occasion is told of once.")
    subject = models.CharField(max_length=200)
    body = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["recipient", "occasion"], name="one_notice_an_occasion")]

    def __str__(self) -> str:
        return self.subject
