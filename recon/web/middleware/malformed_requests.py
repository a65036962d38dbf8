"""Rejects malformed requests that no browser sends, and that would otherwise fail deep inside a view."""

import re

from django.core.exceptions import BadRequest
from django.http import HttpRequest

from recon.desk.access import LONGEST_QUERY, storable


def refuse(request: HttpRequest) -> None:
    """Raises `BadRequest` for half of a surrogate pair, an overlong query value, or a bad admin filter or id.

    NUL is refused only in the admin site's addresses. Tieout's own forms cope with a pasted NUL, but the admin site
    passes its filters and ticked ids to the database unchecked.
    """
    query, posted = (
        "".join(text for name, values in part.lists() for text in (name, *values))
        for part in (request.GET, request.POST)
    )
    if not storable((query + posted).replace("\x00", "")):  # a character set such as UTF-7 can encode half a pair
        raise BadRequest("half of a surrogate pair")
    if any(len(value) > LONGEST_QUERY for _, values in request.GET.lists() for value in values):
        raise BadRequest("too long a query")
    if request.path_info.startswith("/admin/"):
        ticked = request.POST.getlist("_selected_action")
        if not storable(request.path_info + query) or not all(re.fullmatch(r"[0-9]{1,18}", pk) for pk in ticked):
            raise BadRequest("a filter or an id that names nothing")
