"""The agencies' monthly files of pool factors. They are reference data, and belong to no account."""

from django.db import models
from django.urls import reverse
from django.utils import timezone

from recon.models.fields import AmountField
from recon.models.reports import Upload


class Agency(models.TextChoices):
    GINNIE = "ginnie", "Ginnie Mae"
    FANNIE = "fannie", "Fannie Mae"
    FREDDIE = "freddie", "Freddie Mac"
    FANNIE_OR_FREDDIE = "fannie_freddie", "Fannie Mae or Freddie Mac"  # their shared layout, with no issuer named


class Series(models.TextChoices):
    """Which of an agency's files of a month this is. Fannie Mae and Freddie Mac have only the monthly one."""

    MONTHLY = "monthly", "monthly"
    PRELIMINARY = "preliminary", "preliminary"
    FINAL = "final", "final"
    PLATINUM = "platinum", "Platinum"
    ADDITIONAL = "additional", "Additional"


class AgencyFile(models.Model):
    """One file of an agency's factors for one month. Its rows never change; a correction is a new version."""

    upload = models.ForeignKey(Upload, models.PROTECT, related_name="agency_files")
    member = models.TextField(blank=True, help_text="Its file's name within an archive.")
    agency = models.CharField(max_length=16, choices=Agency)
    series = models.CharField(max_length=12, choices=Series)
    program = models.CharField(max_length=2, blank=True, help_text="I or II, for a Ginnie Mae file that says which.")
    month = models.DateField(db_index=True, help_text="The first day of the month that it governs.")
    published_on = models.DateField(null=True, blank=True, help_text="From its header or its name, if either says.")
    version = models.PositiveIntegerField(default=1)
    digest = models.CharField(max_length=64)
    row_count = models.PositiveIntegerField(default=0)
    stored_at = models.DateTimeField(default=timezone.now)
    withdrawn = models.BooleanField(default=False, help_text="Every upload that brought it has been taken back.")
    trimmed_at = models.DateTimeField(null=True, blank=True, help_text="When retention removed its rows.")

    def __str__(self) -> str:
        return f"{self.title} for {self.month:%B %Y}"

    def get_absolute_url(self) -> str:
        return reverse("agency_file", args=[self.pk])

    def line_url(self, line: int) -> str:
        return reverse("agency_line", args=[self.pk, line])

    @property
    def title(self) -> str:
        series = "" if self.series == Series.MONTHLY else self.get_series_display()
        return " ".join(filter(None, (self.get_agency_display(), self.program, series, "factors")))

    def versions(self) -> models.QuerySet["AgencyFile"]:
        same = {name: getattr(self, name) for name in ("agency", "series", "program", "month")}
        return AgencyFile.objects.filter(**same).order_by("version")


class AgencyDelivery(models.Model):
    """Records that an upload contained an agency's file. The file is withdrawn only when all its deliveries are."""

    upload = models.ForeignKey(Upload, models.PROTECT, related_name="agency_deliveries")
    file = models.ForeignKey(AgencyFile, models.CASCADE, related_name="deliveries")
    withdrawn_at = models.DateTimeField(null=True, blank=True)
    withdrawn_by = models.CharField(blank=True)
    reason = models.TextField(blank=True)
    misread = models.BooleanField(default=False, help_text="Withdrawn because the upload, read again, did not give it.")

    class Meta:
        verbose_name_plural = "agency deliveries"
        constraints = [models.UniqueConstraint(fields=["upload", "file"], name="agency_file_delivered_once")]

    def __str__(self) -> str:
        return f"agency file {self.file_id} in upload {self.upload_id}"


class AgencyFactor(models.Model):
    """One pool's line in an agency's file."""

    # As with a report's rows, there is no constraint, and every index starts with the file so that a load appends.
    file = models.ForeignKey(AgencyFile, models.CASCADE, related_name="+", db_index=False, db_constraint=False)
    line = models.IntegerField()
    pool = models.CharField()
    pool_cusip = models.CharField("pool CUSIP")
    factor = AmountField(places=9, null=True, help_text="Blank is unknown. Zero is a pool that has paid off.")
    coupon = AmountField(places=3, null=True, help_text="In per cent.")

    class Meta:
        indexes = [models.Index(fields=["file", name]) for name in ("line", "pool", "pool_cusip")]

    def __str__(self) -> str:
        return f"pool {self.pool}, line {self.line}"
