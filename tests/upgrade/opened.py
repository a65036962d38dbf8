"""What the checkout does with a release's data. Each runs in a process of its own, on that data."""

import hashlib
import re
from datetime import date

from django.test import Client
from django.urls import reverse

from recon.desk.days.day_breaks import breaks_on
from recon.desk.days.since_signing import since_signing
from recon.desk.days.status import account_days
from recon.desk.settings.actions import accounts, history
from recon.ingest.load import reconcile_pending
from recon.models import Account, Attachment, Break, Report, SignOff, Upload, User
from recon.reconcile.run import mark_pending
from tests.deployment import PASSWORD
from tests.web.pages import links


def pages():
    """The status of each main page, by address."""
    client = _logged_in()
    addresses = [reverse(name) for name in ("home", "breaks", "reports", "uploads", "audit")]
    addresses += [one.get_absolute_url() for model in (Break, Report, SignOff) for one in model.objects.all()]
    statuses = {}
    while addresses:
        if (address := addresses.pop()) not in statuses:
            response = client.get(address, follow=True)
            statuses[address] = response.status_code
            for tabs in re.findall(r'aria-label="This report">(.*?)</nav>', response.content.decode(), re.DOTALL):
                addresses += links(address, tabs)
    return statuses


def downloads():
    """The id and SHA-256 of each stored file, as it is served."""
    client = _logged_in()
    return {
        name: [
            (pk, hashlib.sha256(client.get(reverse(name, args=[pk])).getvalue()).hexdigest())
            for pk in model.objects.order_by("pk").values_list("pk", flat=True)
        ]
        for name, model in (("pack", SignOff), ("attachment", Attachment), ("original", Upload))
    }


def reconcile_all():
    mark_pending(list(Account.objects.values_list("pk", flat=True)))
    reconcile_pending()


def apply_again():
    accounts.apply_to_past_days(User.objects.get(username="admin"), Account.objects.all())
    reconcile_pending()


def who_accepted():
    """For Monday to Wednesday, the proposer and approver of each accepted break, by its subject's last digit."""
    days = (breaks_on(Account.objects.get(), date(2025, 11, day)) for day in (17, 18, 19))
    return [
        {one.then.subject[-1]: f"{one.then.proposer} {one.then.approver}" for one in shown if one.then.resolved_on}
        for shown in days
    ]


def preview_history():
    preview = history.preview_history(User.objects.get(username="admin"), date(2025, 11, 17))
    return {
        "breaks": {rule: count for (_, rule), count in preview.new_breaks.items()},
        "signed": [str(day) for _, day in preview.signed_days],
    }


def check_history():
    history.check_history(User.objects.get(username="admin"), date(2025, 11, 17))
    reconcile_pending()


def differences_from_snapshots():
    """What the page of each signed day that has not changed would show as its difference from what was signed."""
    found = {}
    for signed in SignOff.objects.filter(changed_at=None):
        since = since_signing(account_days(signed.business_date, signed.account)[0])
        found[str(signed)] = [str(one) for one in (*since.reports, *since.absent, *since.breaks)]
    return found


def _logged_in():
    client = Client(HTTP_HOST="127.0.0.1")
    assert client.post(reverse("login"), {"username": "admin", "password": PASSWORD}).status_code == 302
    return client
