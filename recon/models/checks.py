"""Checks, with their results and findings. What a check found is never edited: new inputs make a new check."""

import json
import zlib
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db import models
from django.utils import timezone

from recon.kinds import RULES
from recon.kinds.inputs import AccountPolicy
from recon.models.accounts import Account, rule_choices
from recon.models.fields import AmountField
from recon.models.reports import Report
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule


class Check(models.Model):
    """One run of a family of rules on a report. `inputs` names any other reports that the rules needed."""

    report = models.ForeignKey(Report, models.CASCADE, related_name="checks")
    family = models.CharField(max_length=64)
    day = models.DateField(null=True, blank=True, help_text="Set if the check is about an absent report of this day.")
    inputs = models.JSONField(help_text="It is run again only when these change.")
    adopted = models.JSONField(
        null=True, blank=True, help_text="The inputs that an upgrade would have given it, which count as unchanged."
    )
    limits = models.JSONField(help_text="The account's settings when it ran.")
    # False once the check has been replaced or is no longer called for.
    live = models.BooleanField(default=True)
    stale = models.BooleanField(default=False, help_text="Someone asked for it to be run again.")
    failure = models.TextField(blank=True)
    ran_at = models.DateTimeField(default=timezone.now)
    by_field = models.BooleanField(
        default=True, help_text="Its results say what was compared, field by field. The first release's do not."
    )

    def __str__(self) -> str:
        return f"{self.family} check {self.pk}"

    @classmethod
    def of_day(cls, account: Account, day: date) -> models.QuerySet["Check"]:
        """The live checks of an account's reports of one day, and of the reports that the day lacks."""
        about = models.Q(day=day) | models.Q(day=None, report__business_date=day)
        return cls.objects.filter(about, report__account=account, live=True)

    @staticmethod
    def limits_of(policy: Policy) -> dict[str, Any]:
        """The policy as JSON, to store in `limits`."""
        return {
            "tolerances": {rule: str(value) for rule, value in policy.tolerances.items()},
            "variances": {rule: str(value) for rule, value in policy.variances.items()},
            "off": sorted(policy.off),
            "aged_fail_days": policy.aged_fail_days,
            "book_price_places": policy.book_price_places,
            "contras": dict(policy.contras),
            "keep_original_contra": policy.keep_original_contra,
        }

    def policy(self) -> Policy:
        """The account's settings as they were when this check ran."""
        return AccountPolicy(
            tolerances={rule: Decimal(value) for rule, value in self.limits["tolerances"].items()},
            variances={rule: Decimal(value) for rule, value in self.limits["variances"].items()},
            off=frozenset(self.limits["off"]),
            aged_fail_days=self.limits["aged_fail_days"],
            book_price_places=self.limits["book_price_places"],
            contras=self.limits.get("contras", {}),
            keep_original_contra=self.limits.get("keep_original_contra", False),
        )


class Result(models.Model):
    """One rule's outcome in one check: how many subjects passed, broke or were not checked."""

    run = models.ForeignKey(Check, models.CASCADE, related_name="results")
    rule = models.CharField(max_length=32, choices=rule_choices)
    # True if this result's findings make standing breaks, which last from day to day. False if they are events.
    standing = models.BooleanField()
    ran = models.BooleanField(default=True, help_text="False while it waits for a report, or if it failed.")
    limit = models.CharField(max_length=40)
    passed = models.IntegerField(default=0)
    broken = models.IntegerField(default=0)
    not_checked = models.IntegerField(default=0)
    partly = models.IntegerField(default=0, help_text="Of those not checked, how many agreed on some fields.")
    reasons = models.JSONField(default=dict)
    notices = models.JSONField(default=list)
    compared = models.JSONField(default=list, help_text="The fields that were compared, for any subject.")
    not_compared = models.JSONField(default=list, help_text="Each field that was not: why, and for how many.")
    coverage = models.BinaryField(default=b"", help_text="The same by subject, packed.")
    unchecked = models.BinaryField(default=b"", help_text="All that the first release kept: the subjects it skipped.")

    # The large binary columns.
    PACKED = ("coverage", "unchecked")

    def __str__(self) -> str:
        return self.rule

    @property
    def definition(self) -> Rule:
        return RULES[self.rule]

    @property
    def widespread(self) -> bool:
        """Whether at least ten subjects broke and more broke than passed, which suggests a single cause."""
        return self.broken >= 10 and self.broken > self.passed

    @property
    def wholly_unchecked(self) -> int:
        return self.not_checked - self.partly

    @property
    def gaps(self) -> list[dict[str, Any]]:
        """The fields that were not compared, in the form of `not_compared`.

        A result stored by the first release has only `reasons`, so its gaps name no field.
        """
        gaps: list[dict[str, Any]] = self.not_compared
        return gaps or [{"field": "", "reason": reason, "subjects": count} for reason, count in self.reasons.items()]

    @staticmethod
    def pack(subjects: str) -> bytes:
        """Compress subjects, one to a line, in the format of `unchecked`."""
        return zlib.compress(subjects.encode(), 1)

    @staticmethod
    def unpack(packed: bytes | memoryview) -> set[str]:
        return set(zlib.decompress(packed).decode().split("\n")) if packed else set()


class Finding(models.Model):
    """One subject that broke one rule in one check: the evidence for a break."""

    result = models.ForeignKey(Result, models.CASCADE, related_name="findings", db_constraint=False)
    key = models.CharField(help_text="The identity of its break.")
    subject = models.CharField()
    line = models.IntegerField(null=True)
    amount = AmountField(null=True)
    fields = models.TextField(help_text="JSON: each differing field, with its working and source lines.")
    needs = models.TextField(default="", help_text="For each of them, what must be compared before it can close.")

    class Meta:
        # Different accounts can have the same key. With `result` in the index, a query tells them apart without reading
        # the rows.
        indexes = [models.Index(fields=["key", "result"], name="findings_of_a_break")]

    def __str__(self) -> str:
        return self.key

    @cached_property
    def differences(self) -> list[dict[str, Any]]:
        differences: list[dict[str, Any]] = json.loads(self.fields)
        return differences

    @property
    def signature(self) -> str:
        return signature(self.differences)


def signature(differences: list[dict[str, Any]]) -> str:
    """Summarize differences as a person accepts them: the size of each numeric one, or both values for text."""
    return "; ".join(sorted(f"{d['name']} {d['difference'] or (d['expected'], d['actual'])}" for d in differences))
