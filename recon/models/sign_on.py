"""Logging in without a password: single sign-on identities and one-time login links."""

from django.db import models

from recon.models.people import User


class Identity(models.Model):
    """A user's identity at the firm's single sign-on provider.

    It is keyed on the provider's subject id, because names and email addresses can pass to another person.
    """

    user = models.ForeignKey(User, models.CASCADE, related_name="identities")
    issuer = models.CharField(max_length=500)
    subject = models.CharField(max_length=255)
    joined_at = models.DateTimeField(auto_now_add=True)
    lost_groups = models.BooleanField(
        default=False, help_text="The user was made inactive for being in no group, and a group will undo that."
    )

    class Meta:
        verbose_name_plural = "identities"
        constraints = [
            models.UniqueConstraint(fields=["issuer", "subject"], name="one_user_a_subject"),
            models.UniqueConstraint(fields=["issuer", "user"], name="one_subject_a_user"),
        ]

    def __str__(self) -> str:
        return f"{self.subject} at {self.issuer}"


class LoginLink(models.Model):
    """A link that a command on the server prints, valid for one login. Only its hash is stored."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    hashed = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    used_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"link {self.pk}"
