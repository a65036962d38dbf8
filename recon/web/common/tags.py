"""How figures and codes are written, in every template."""

import re
from decimal import Decimal
from typing import Any

from django import template
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString

from parsers import Problem, codes
from parsers.values import unscaled
from recon.desk.cash import settlement
from recon.reconcile.ficc_ids import has_a_page, without_padding
from recon.web.common.desk_words import thirty_seconds

register = template.Library()
NOTHING = "–"
_TONES = {
    "good": ("stored", "clean", "agrees", "resolved", "cleared", "signed", "accepted"),
    "bad": ("rejected", "failed", "broken", "differs", "late", "critical"),
    "warn": ("needs_input", "pending", "high", "not checked", "in part", "changed", "withdrawn"),
    "busy": ("waiting", "reading", "storing", "reconciling", "investigating", "arrived", "medium"),
}
_WORDS = {"cusip": "CUSIP", "tba": "TBA", "tap": "TAP", "usd": "USD", "xref": "XREF"}


@register.filter
def money(value: Decimal | int | None, places: int = 2, shown: int = 2) -> str:
    """An int is a scaled amount, as frames hold them. Decimals past the cents show only if used."""
    if value is None or value == "":
        return NOTHING
    whole, _, fraction = f"{unscaled(value, places) if isinstance(value, int) else value:,f}".partition(".")
    return whole.replace("-", "−") + (f".{fraction.rstrip('0').ljust(shown, '0')}" if places else "")


@register.filter
def in_32nds(price: Decimal | str | None) -> str:
    """To stand beside a price, which a break holds as text."""
    if isinstance(price, str):
        price = Decimal(price) if re.fullmatch(r"-?\d+(\.\d+)?", price) else None
    said = "" if price is None else thirty_seconds(price)
    return format_html(' <span class="in-32nds" title="In 32nds">{}</span>', said) if said else ""


@register.filter
def is_price(field: str) -> bool:
    return field.endswith("price")


@register.filter
def count(value: int | None) -> str:
    return NOTHING if value is None else f"{value:,}"


@register.filter
def figures(text: str | None, is_number: object = False) -> str:
    """Separates the thousands of each decimal number in a text. One with no point may be an id, and is left."""
    if text is None or text == "":
        return NOTHING
    if is_number and text.removeprefix("-").isdecimal():
        return money(Decimal(text), 0)
    return re.sub(r"(?<![\w.])(-?)(\d+)(?=\.\d)", lambda m: f"{'−' * len(m[1])}{int(m[2]):,}", text)


@register.filter
def label(name: str) -> str:
    words = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return words[:1].upper() + words[1:]


@register.filter
def uncapped(text: str) -> str:
    return text[:1].lower() + text[1:]


@register.filter
def names_one(number: str | None) -> bool:
    return bool(without_padding(number))


@register.simple_tag
def id_link(route: str, account_id: int, number: str | None) -> str:
    """A trade's number or an obligation's id, leading to its page if it can have one."""
    if not has_a_page(number):
        return number or NOTHING
    return format_html('<a href="{}">{}</a>', reverse(route, args=[account_id, number]), number)


@register.filter
def sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else f"{text}."


@register.filter
def spelled(code: str | None, table: str) -> str:
    return str(getattr(codes, table).get(code, code or NOTHING))


@register.filter
def month(value: int | str) -> str:
    return f"{str(value)[:4]}-{str(value)[4:]}"


@register.filter
def tone(state: str) -> str:
    return next((tone for tone, states in _TONES.items() if state in states), "plain")


@register.simple_tag
def badge(state: str, text: Any = None) -> SafeString:
    return format_html('<span class="badge {}">{}</span>', tone(state), text or state.capitalize())


@register.filter
def marked(problem: Problem) -> SafeString:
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
    return settlement.is_followed()


@register.simple_tag(takes_context=True)
def section(context: template.RequestContext, route: str, text: str, key: str) -> SafeString:
    """A link in the top bar, marked while the user is anywhere under it."""
    address, here = reverse(route), context.request.path
    current = here.startswith(address) if route != "home" else here == "/" or here.startswith("/days/")
    return format_html(
        '<a href="{}" data-key="g {}" aria-current="{}">{}</a>', address, key, str(current).lower(), text
    )
