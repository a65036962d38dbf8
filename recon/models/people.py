"""Who uses Tieout, and what each may do."""

import hashlib
import secrets
from typing import Any

from django.contrib.auth.models import AbstractUser
from django.db import models

from recon.models.fields import AmountField


class Role(models.IntegerChoices):
    """A user's role. Each role has all the permissions of the roles with lower numbers."""

    VIEWER = 1
    ANALYST = 2
    SUPERVISOR = 3
    ADMINISTRATOR = 4


class User(AbstractUser):
    role = models.IntegerField(choices=Role, default=Role.VIEWER)
    approval_limit = AmountField(
        null=True, blank=True, help_text="The most, in dollars, that they may approve in one break. Empty: no limit."
    )

    class Meta:
        ordering = ["username"]

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self._state.adding and self.is_superuser:  # as `createsuperuser` makes them
            self.role = Role.ADMINISTRATOR
        # Access to the admin site depends only on the role.
        self.is_staff = self.is_superuser = self.role == Role.ADMINISTRATOR
        super().save(*args, **kwargs)

    @classmethod
    def workers(cls) -> models.QuerySet["User"]:
        """The users who may own a break: active analysts and above."""
        return cls.objects.filter(is_active=True, role__gte=Role.ANALYST)

    def can(self, role: Role) -> bool:
        return self.is_active and self.role >= role

    @property
    def can_work(self) -> bool:
        return self.can(Role.ANALYST)

    @property
    def can_supervise(self) -> bool:
        return self.can(Role.SUPERVISOR)


class ApiToken(models.Model):
    """A user's token for the API. Only its hash is stored. The token is random enough not to need a slow hash."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=80)
    hashed = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "API token"

    def __str__(self) -> str:
        return self.name

    @staticmethod
    def hash(token: str) -> str:
        return hashlib.sha256(token.encode()).hexdigest()

    @staticmethod
    def generate() -> str:
        return f"tieout_{secrets.token_urlsafe(32)}"


class SavedView(models.Model):
    """A query string of filters that a user has saved under a name."""

    user = models.ForeignKey(User, models.CASCADE, related_name="views")
    name = models.CharField(max_length=60)
    query = models.CharField(max_length=2000)

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["user", "name"], name="one_view_a_name")]

    def __str__(self) -> str:
        return self.name
