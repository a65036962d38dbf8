"""Template filters and tags that format figures and codes. Every template has them without `{% load %}`."""

import re
from decimal import Decimal
from typing import Any

from django import template
from django.db.models import Max
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString

from parsers import Problem, codes
from parsers.values import unscaled
from recon.desk.cash import settlement
from recon.models import Account, Report
from recon.reconcile.checks.agency_inputs import lines_cited
from recon.reconcile.ficc_ids import has_a_page, without_padding
from recon.web.common.desk_words import thirty_seconds

register = template.Library()
NOTHING = "–"
_TONES = {
    "good": ("stored", "clean", "agrees", "resolved", "cleared", "signed", "accepted"),
    "bad": ("rejected", "failed", "broken", "differs", "late", "missing", "critical"),
    "warn": ("needs_input", "pending", "high", "not checked", "in part", "incomplete", "changed", "withdrawn"),
    "busy": ("waiting", "reading", "storing", "reconciling", "investigating", "arrived", "medium"),
}
_WORDS = {"cusip": "CUSIP", "tba": "TBA", "tap": "TAP", "usd": "USD", "xref": "XREF"}


@register.filter
def agency_lines(difference: dict[str, Any]) -> list[tuple[int, int]]:
    """The file's id and the line number of each agency's line that a break's difference rests on."""
    return list(lines_cited([difference]))


@register.filter
def money(value: Decimal | int | None, places: int = 2, shown: int = 2) -> str:
    """Formats an amount. An int is taken to be scaled by `places` decimals, as frames hold amounts.

    At least `shown` decimals are written, and further decimals only if they are not zero.
    """
    if value is None or value == "":
        return NOTHING
    whole, _, fraction = f"{unscaled(value, places) if isinstance(value, int) else value:,f}".partition(".")
    return whole.replace("-", "−") + (f".{fraction.rstrip('0').ljust(shown, '0')}" if places else "")


@register.filter
def in_32nds(price: Decimal | str | None) -> str:
    """The HTML for a price in 32nds, to go beside the decimal price. It accepts text, as a break stores a price."""
    if isinstance(price, str):
        price = Decimal(price) if re.fullmatch(r"-?\d+(\.\d+)?", price) else None
    quote = "" if price is None else thirty_seconds(price)
    return format_html(' <span class="in-32nds" title="In 32nds">{}</span>', quote) if quote else ""


@register.filter
def is_price(field: str) -> bool:
    return field.endswith("price")


@register.filter
def count(value: int | None) -> str:
    return NOTHING if value is None else f"{value:,}"


@register.filter
def figures(text: str | None, is_number: object = False) -> str:
    """Adds thousands separators to each decimal number in a text.

    A number with no decimal point may be an id, so it is left alone unless it is the whole text and `is_number` is
    true.
    """
    if text is None or text == "":
        return NOTHING
    if is_number and text.removeprefix("-").isdecimal():
        return money(Decimal(text), 0)
    return re.sub(r"(?<![\w.])(-?)(\d+)(?=\.\d)", lambda m: f"{'−' * len(m[1])}{int(m[2]):,}", text)


@register.filter
def label(name: str) -> str:
    """Turns a field's name into a heading: "tba_cusip" becomes "TBA CUSIP"."""
    words = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return words[:1].upper() + words[1:]


@register.filter
def uncapped(text: str) -> str:
    return text[:1].lower() + text[1:]


@register.filter
def names_one(number: str | None) -> bool:
    """Whether a trade number or an obligation id names anything, rather than being blank or all zeros."""
    return bool(without_padding(number))


@register.simple_tag
def id_link(route: str, account_id: int, number: str | None) -> str:
    """Links a trade number or an obligation id to its page. An id that cannot have a page stays plain text."""
    if not has_a_page(number):
        return number or NOTHING
    return format_html('<a href="{}">{}</a>', reverse(route, args=[account_id, number]), number)


@register.simple_tag
def pool_link(number: str | None, cusip: str | None = None, tba_cusip: str | None = None) -> str:
    """Links a pool's number to its page. Without the pool's CUSIP, the TBA CUSIP tells the agencies' pools apart."""
    if not has_a_page(number):
        return number or NOTHING
    if has_a_page(cusip):
        return format_html('<a href="{}">{}</a>', reverse("pool", args=[number, cusip]), number)
    return format_html(
        '<a href="{}">{}</a>', reverse("pool_number", args=[number], query={"tba": tba_cusip or ""}), number
    )


@register.filter
def factor(value: Decimal | int | None) -> str:
    """A factor with the eight decimals that the agencies publish, or nine if it has a ninth."""
    return money(value, 9, 8)


@register.filter
def coupon(value: Decimal | int | None) -> str:
    return money(value, 3, 3)


@register.filter
def sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else f"{text}."


@register.filter
def spelled(code: str | None, table: str) -> str:
    """A code's meaning, from the named table of `parsers.codes`. An unknown code is returned as it is."""
    return str(getattr(codes, table).get(code, code or NOTHING))


@register.filter
def month(value: int | str) -> str:
    return f"{str(value)[:4]}-{str(value)[4:]}"


@register.filter
def tone(state: str) -> str:
    """The CSS class that colours the badge of a state."""
    return next((tone for tone, states in _TONES.items() if state in states), "plain")


@register.simple_tag
def badge(state: str, text: Any = None) -> SafeString:
    return format_html('<span class="badge {}">{}</span>', tone(state), text or state.capitalize())


@register.filter
def marked(problem: Problem) -> SafeString:
    """The line of a file that has a problem, with the faulty field highlighted."""
    text, start = problem.text.rstrip(), problem.start - 1
    if not problem.start:
        return format_html("{}", text)
    text, end = text.ljust(start + problem.length), start + problem.length
    return format_html("{}<mark>{}</mark>{}", text[:start], text[start:end] or " ", text[end:])


@register.simple_tag(takes_context=True)
def export_address(context: template.RequestContext, field: str, form: str) -> str:
    query = context.request.GET.copy()
    query[field] = form
    return f"?{query.urlencode()}"


@register.simple_tag
def follows_cash() -> bool:
    return settlement.has_settlement_reports()


@register.simple_tag(takes_context=True)
def section(context: template.RequestContext, route: str, text: str, key: str, *other_routes: str) -> SafeString:
    """A link in the top bar, marked as current on any page under its routes. `key` is its keyboard shortcut."""
    address, here = reverse(route), context.request.path
    addresses = (address, *map(reverse, other_routes))
    current = here.startswith(addresses) if route != "home" else here == "/" or here.startswith("/days/")
    return format_html(
        '<a href="{}" data-key="g {}" aria-current="{}">{}</a>', address, key, str(current).lower(), text
    )


@register.inclusion_tag("reports/trimmed_history.html")
def trimmed_history(account: Account | None = None) -> dict[str, object]:
    """A note for a page that looks through all reports, if retention has removed the rows of any."""
    trimmed = (account.reports if account else Report.objects).filter(trimmed_at__isnull=False, row_count__gt=0)
    return trimmed.aggregate(until=Max("business_date"))
