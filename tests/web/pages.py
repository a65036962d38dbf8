"""Helpers that read a page as a user does: its text and its links."""

import html
import re
from urllib.parse import urljoin, urlsplit

from django.urls import resolve


def text(response):
    assert response.status_code == 200
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.content.decode())).split())


def links(address, page):
    found = (html.unescape(href) for href in re.findall(r'<a [^>]*href="([^"#]+)"', page))
    return [urljoin(address, href) for href in found if not href.startswith("mailto:")]


def shape(address):
    """What kind of page an address is, so that a crawl need open only one of each kind."""
    parts = urlsplit(address)
    match = resolve(parts.path)
    query = sorted(
        pair if pair.startswith(("show=", "by=", "queue=")) else pair.partition("=")[0]
        for pair in parts.query.split("&")
    )
    # Every rule's page is opened with each single parameter. Combinations of parameters are tried for only one rule.
    return match.view_name, match.kwargs.get("rule") if len(query) == 1 else None, *query
