"""Accounts, and the settings that their checks run under."""

from datetime import date
from typing import TYPE_CHECKING, Any, TypeAlias

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator
from django.db import models
from django.utils import timezone

from recon.kinds import KINDS, RULES
from recon.kinds.inputs import AccountPolicy
from recon.models.fields import AmountField
from recon.rules.core import business_days
from recon.rules.core.inputs import Policy


def rule_choices() -> list[tuple[str, str]]:
    return sorted((rule.id, rule.title) for rule in RULES.values())


def kind_choices() -> list[tuple[str, str]]:
    return [(kind.id, kind.title) for kind in KINDS.values()]


if TYPE_CHECKING:
    Kind: TypeAlias = Any  # a type checker cannot see members that are made from a list
else:
    Kind = models.TextChoices(
        "Kind", [(kind.upper(), (kind, title)) for kind, title in kind_choices()], module=__name__
    )


class Pass(models.TextChoices):
    """Which of a day's runs a report is from: AM or PM at MBSD, intraday or batch at Pershing.

    Despite its name, MBSD's AM pass is cut at about four in the afternoon.
    """

    MORNING = "A", "AM"
    EVENING = "P", "PM"
    INTRADAY = "I", "intraday"
    BATCH = "B", "batch"


class Publisher(models.TextChoices):
    """Who sends an account's reports. The Fund Settlement is listed separately because it has accounts of its own."""

    MBSD = "mbsd", "MBSD"
    DTC = "dtc", "DTC"
    PERSHING = "pershing", "Pershing"
    FUNDS = "funds", "Fund Settlement"

    @classmethod
    def of(cls, kind: str) -> "Publisher":
        return cls(KINDS[kind].source)


class CalendarName(models.TextChoices):
    SIFMA = business_days.SIFMA, "SIFMA (the bond market)"
    NYSE = business_days.NYSE, "NYSE (the stock exchange)"
    DTC = business_days.DTC, "DTC"


_PUBLISHERS_CALENDARS: dict[str, CalendarName] = {
    Publisher.DTC: CalendarName.DTC,
    Publisher.PERSHING: CalendarName.NYSE,
}


class Account(models.Model):
    """An account at MBSD, DTC, Pershing or in the Fund Settlement. Its first report creates it."""

    # Despite its name, this is the account's publisher, and not a source of books.
    source = models.CharField(max_length=10, choices=Publisher, default=Publisher.MBSD)
    code = models.CharField(max_length=32)
    name = models.CharField(max_length=80, blank=True)
    calendar = models.CharField(
        max_length=8,
        choices=CalendarName,
        blank=True,
        default="",
        db_default="",
        help_text="Its business days. Empty: NYSE's for Pershing, DTC's for DTC, and otherwise SIFMA's.",
    )
    aged_fail_days = models.PositiveSmallIntegerField(
        null=True, blank=True, help_text="Calendar days from which a fail is aged. Empty: both are checked together."
    )
    book_price_places = models.PositiveSmallIntegerField(
        null=True,
        blank=True,
        validators=[MaxValueValidator(12)],
        help_text="Decimals to which the firm's books round a price. Empty: prices must agree exactly.",
    )
    books_keep_original_contra = models.BooleanField(
        default=False, help_text="After FICC steps in by novation, the firm's books may still name the dealer."
    )
    # The account needs reconciling while `revision` is ahead of `reconciled_revision`. This is kept in the database so
    # that a lost Celery message loses no work.
    revision = models.PositiveIntegerField(default=0, editable=False)
    reconciled_revision = models.PositiveIntegerField(default=0, editable=False)
    # The number of unfinished attempts at each check, by the check's name.
    strikes = models.JSONField(default=dict, editable=False, help_text="Checks begun and never finished.")
    withdrawals = models.PositiveIntegerField(
        default=0, editable=False, help_text="How often reports that it reads have been withdrawn or reinstated."
    )
    look_again_on = models.DateField(
        null=True, editable=False, help_text="Once this day has come, its breaks from that day on are worked out again."
    )
    horizon = models.DateField(
        null=True,
        editable=False,
        help_text="The latest day with a report, here or in its aggregate, when last checked.",
    )
    # An upgrade sets the next three, so that it changes no old day. See `recon.reconcile.upgrade`.
    complete_from = models.DateField(
        null=True, editable=False, help_text="Days before this keep the checks of the release that stored them."
    )
    events_until = models.DateField(
        null=True,
        editable=False,
        help_text="Up to this day, a repeated fail or DNA difference is a break for each day.",
    )
    just_upgraded = models.BooleanField(default=False, db_default=False, editable=False)
    stamp = models.UUIDField(null=True, editable=False, help_text="New each time that its breaks are worked out.")

    class Meta:
        ordering = ["code"]
        constraints = [models.UniqueConstraint(fields=["source", "code"], name="one_account_a_code")]

    def __str__(self) -> str:
        return self.code

    @classmethod
    def in_use(cls) -> models.QuerySet["Account"]:
        """Every account except those whose reports have all been withdrawn and that expect no reports."""
        has_report = cls.objects.filter(pk=models.OuterRef("pk"), reports__withdrawn=False)
        has_withdrawn_report = cls.objects.filter(pk=models.OuterRef("pk"), reports__withdrawn=True, expectations=None)
        return cls.objects.filter(models.Exists(has_report) | ~models.Exists(has_withdrawn_report))

    @property
    def follows(self) -> CalendarName:
        """The calendar that the account uses: the one set on it, or else its publisher's."""
        return CalendarName(self.calendar or _PUBLISHERS_CALENDARS.get(self.source, CalendarName.SIFMA))

    @property
    def pending(self) -> bool:
        """Whether the account is waiting to be reconciled."""
        its_day_has_come = self.look_again_on is not None and self.look_again_on <= timezone.localdate()
        return self.revision > self.reconciled_revision or its_day_has_come

    def is_history(self, day: date) -> bool:
        """Whether an earlier release checked this day, and nobody has asked for it to be checked again."""
        return self.complete_from is not None and day < self.complete_from

    def reports_read(self) -> models.QuerySet[Any]:
        """The reports that the account's checks may read.

        These are its own and those of its linked accounts. A Fund Settlement account also reads every MBSD report. Both
        read every Fund Settlement, because a payment can show that a report is missing.
        """
        read = models.Q(account=self) | models.Q(account__in=self.links.values("other"))
        if self.source == Publisher.FUNDS:
            read |= models.Q(account__source=Publisher.MBSD)
        if self.source in (Publisher.FUNDS, Publisher.MBSD):
            read |= models.Q(account__source=Publisher.FUNDS)
        return self.reports.model._default_manager.filter(read)

    def policy(self) -> Policy:
        """The account's current settings, in the form that the rules take."""
        settings = list(self.rule_settings.all())
        return AccountPolicy(
            tolerances={s.rule: s.tolerance for s in settings if s.tolerance is not None},
            variances={s.rule: s.variance for s in settings if s.variance is not None},
            off=frozenset(s.rule for s in settings if not s.enabled),
            aged_fail_days=self.aged_fail_days,
            book_price_places=self.book_price_places,
            contras=Translation.of(Translation.Kind.CONTRA, self),
            keep_original_contra=self.books_keep_original_contra,
        )


class RuleSetting(models.Model):
    """One account's setting for one rule: its own limit, or that the rule is turned off."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="rule_settings")
    rule = models.CharField(max_length=32, choices=rule_choices)
    enabled = models.BooleanField(default=True, help_text="Only a documented or assumed rule can be turned off.")
    tolerance = AmountField(null=True, blank=True, help_text="In dollars, inclusive. Empty: the default.")
    variance = AmountField(places=4, null=True, blank=True, help_text="In percent, inclusive. Empty: the default.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "rule"], name="one_setting_a_rule")]

    def __str__(self) -> str:
        return f"{self.account} {self.rule}"

    def clean(self) -> None:
        if (rule := RULES.get(self.rule)) is None:
            return
        if not self.enabled and not rule.can_be_turned_off:
            raise ValidationError(
                {"enabled": "This rule is not a documented or assumed one, so it cannot be turned off."}
            )
        for limit in ("tolerance", "variance"):
            if getattr(self, limit) is not None and getattr(rule, limit) is None:
                raise ValidationError({limit: f"This rule has no {limit}."})
        if self.variance is not None and self.variance > 100:
            raise ValidationError({"variance": "A variance is at most 100 percent."})


class Translation(models.Model):
    """Maps an account or contra code in the firm's books to FICC's code for it."""

    class Kind(models.TextChoices):
        ACCOUNT = "account"
        CONTRA = "contra"

    kind = models.CharField("of", max_length=8, choices=Kind)
    in_books = models.CharField("in the books", max_length=64)
    at_ficc = models.CharField("at FICC", max_length=32)
    account = models.ForeignKey(
        Account,
        models.CASCADE,
        null=True,
        blank=True,
        limit_choices_to={"source": "mbsd"},
        help_text="For a contra, the only account whose books it applies to. Empty: all.",
    )

    class Meta:
        ordering = ["kind", "in_books"]

    def __str__(self) -> str:
        return f"{self.kind} {self.in_books} → {self.at_ficc}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        # Codes in the books are read in upper case.
        self.in_books, self.at_ficc = self.in_books.upper(), self.at_ficc.upper()
        super().save(*args, **kwargs)

    def clean(self) -> None:
        if self.kind == self.Kind.ACCOUNT and self.account:
            raise ValidationError({"account": "Only a contra's translation can be for one account."})
        same = Translation.objects.filter(kind=self.kind, in_books=self.in_books.upper(), account=self.account)
        if same.exclude(pk=self.pk).exists():
            raise ValidationError({"in_books": "This code has a translation already."})

    @classmethod
    def of(cls, kind: str, account: Account | None = None) -> dict[str, str]:
        """Map the codes in the books to FICC's. A translation for this account overrides one for all accounts."""
        rows = cls.objects.filter(models.Q(account=account) | models.Q(account=None), kind=kind)
        return dict(rows.order_by(models.F("account").asc(nulls_first=True), "id").values_list("in_books", "at_ficc"))
