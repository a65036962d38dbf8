"""Works out which reports a file that could not be stored was meant to hold, so that it holds up their days."""

from datetime import date
from typing import Any, NamedTuple

from django.db.models import Max
from django.utils import timezone

from parsers.books.dates import date_in
from parsers.factors import names
from parsers.formats import FORMATS
from parsers.problems import Claim
from recon.ingest.arrivals import Arrival
from recon.models import Account, Calendars, Report, SignOff, Upload

UNKNOWN = Claim("", "", None)  # the claim of a file that shows nothing of what it is
_MOST = 1000
# A shifted layout is the same report, and a damaged file may not show which of the two it is in.
_UNSHIFTED = {one.name: one.shifted_from[0] for one in FORMATS if one.shifted_from}


class StoredClaim(NamedTuple):
    """One of `Upload.claims`. A kind, account or layout is blank if the file does not show it."""

    kind: str
    account: str
    day: str
    report_pass: str
    layout: str = ""
    guessed: bool = False  # the file has no date, and `day` is its likeliest

    def is_for(self, kind: str, report_pass: str, layout: str) -> bool:
        """Whether a report is the claimed one, whatever its account and day."""
        same_layout = not self.layout or _UNSHIFTED.get(self.layout, self.layout) == _UNSHIFTED.get(layout, layout)
        return self.kind == kind and self.report_pass in ("", report_pass) and same_layout


def claims_of(upload: Upload) -> list[StoredClaim]:
    return [StoredClaim(*claim) for claim in upload.claims]


def of_unknown(name: str) -> list[Claim]:
    """Returns the claims of a file that shows nothing of what it is. One with an agency's name holds up no day."""
    return [] if names.agency(name) else [UNKNOWN]


def of_unheld(arrivals: list[Arrival]) -> list[Claim]:
    """Returns claims for the sound reports of a rejected archive, apart from those that are already held."""
    digests = [arrival.report.digest for arrival in arrivals]
    held = Report.objects.filter(digest__in=digests[:_MOST], withdrawn=False)
    known = set(held.values_list("digest", "account__code", "business_date", "report_pass"))
    return [
        Claim(report.kind, code, report.business_date, report.report_pass, report.layout)
        for code, report in ((arrival.account, arrival.report) for arrival in arrivals)
        if (report.digest, code, report.business_date, report.report_pass) not in known
    ]


def to_store(upload: Upload, claims: list[Claim]) -> list[list[Any]]:
    """Returns the claims as `Upload.claims` holds them, with a day for each that has none."""
    received = timezone.localdate(upload.received_at)
    named = upload.as_of or date_in(upload.name)
    likeliest: dict[str, date] = {}
    stored = []
    for claim in claims[:_MOST]:
        day, guessed = claim.business_date or named, False
        if day is None or (not claim.business_date and not 1990 <= day.year <= received.year):
            if claim.account not in likeliest:
                likeliest[claim.account] = _likeliest_day(claim.account, received)
            day, guessed = likeliest[claim.account], True
        stored.append(StoredClaim(claim.kind, claim.account, str(day), claim.report_pass, claim.layout, guessed))
    return [list(claim if claim.layout or claim.guessed else claim[:4]) for claim in dict.fromkeys(stored)]


def _likeliest_day(code: str, received: date) -> date:
    """Returns the day that the desk is working on: that of the latest reports, or the next once it is signed.

    A desk that is up to date works on the business day before the file came, even if no report of it is in yet.
    """
    accounts = list(Account.objects.filter(code=code)) or list(Account.in_use())
    calendar = Calendars().of_any(accounts)
    yesterday = calendar.shift(received, -1)
    held = Report.objects.filter(current=True, business_date__lte=received)
    newest: date = held.aggregate(day=Max("business_date"))["day"] or yesterday
    if newest == calendar.shift(yesterday, -1):
        return yesterday
    reported = held.filter(account__in=accounts, business_date=newest)
    signed = SignOff.objects.filter(business_date=newest, changed_at=None).values("account")
    is_done = reported.exists() and not reported.exclude(account__in=signed).exists()
    return calendar.shift(newest, 1) if is_done and newest < received else newest
