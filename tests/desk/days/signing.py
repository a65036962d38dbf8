"""What the tests of signing share."""

import re

from django.urls import reverse

from recon.desk.days.actions import sign
from recon.models import Account, Break
from tests.build import commitment, trade


def off_by(day, *dollars, code=b"ALFA"):
    """An Open Commitment whose trades 1, 2 and so on have market values that are too high by these amounts."""
    trades = [trade(number, market_value=1_010_000 + each) for number, each in enumerate(dollars, 1)]
    return commitment(*trades, day=day).replace(b"ALFA", code)


def signed(users, day, code="ALFA"):
    return sign(users.supervisor, Account.objects.get(code=code), day)


def break_of(dollars):
    return Break.objects.get(amount=dollars)


def day_url(day, code="ALFA"):
    return reverse("day", args=[Account.objects.get(code=code).pk, day])


def open_page(client, url):
    """Loads a page, and returns a function that later posts its sign-off form and gives the messages."""
    action, form = re.search(r'action="([^"]+/sign)"(.*?)</form>', client.get(url).text, re.DOTALL).groups()
    fields = {}
    for name, value in re.findall(r'type="hidden" name="([^"]+)" value="([^"]*)"', form):
        fields.setdefault(name, []).append(value)
    return lambda: " ".join(map(str, client.post(action, fields, follow=True).context["messages"]))


def cover_section(pack, heading):
    """The cover's lines from one heading to the next that has no lines of its own."""
    lines = pack.snapshot["Sign-off"][1]
    start = [label for label, _ in lines].index(heading) + 1
    end = next(index for index in range(start, len(lines)) if lines[index][1] in ("", "None"))
    return [value for _, value in lines[start:end]]
