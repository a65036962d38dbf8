"""Requests that no browser sends, and that would fail deep inside a page if they were let through."""

import re

from django.core.exceptions import BadRequest
from django.http import HttpRequest

from recon.desk.access import LONGEST_QUERY, storable


def refuse(request: HttpRequest) -> None:
    """Tieout's own forms cope with a pasted NUL. The admin site's filters and ticks go to the database unchecked."""
    asked, posted = (
        "".join(text for name, values in part.lists() for text in (name, *values))
        for part in (request.GET, request.POST)
    )
    if not storable((asked + posted).replace("\x00", "")):  # a character set such as UTF-7 can spell half a pair
        raise BadRequest("half of a surrogate pair")
    if any(len(value) > LONGEST_QUERY for _, values in request.GET.lists() for value in values):
        raise BadRequest("too long a query")
    if request.path_info.startswith("/admin/"):
        ticked = request.POST.getlist("_selected_action")
        if not storable(request.path_info + asked) or not all(re.fullmatch(r"[0-9]{1,18}", pk) for pk in ticked):
            raise BadRequest("a filter or an id that names nothing")
