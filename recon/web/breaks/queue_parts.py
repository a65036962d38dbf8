"""What the two views of the queue share: the queue's tabs, its filters and the saved views."""

from typing import Any

from recon.desk.breaks.filters import QUEUES, BreakFilter, queue_sizes
from recon.desk.breaks.open_now import OpenNow
from recon.web.common.access import Request

_ALWAYS_SHOWN = ("words", "account", "whose", "cause", "counterparty", "cusip")
# Only links set these filters, so the form has no field for them, and the page names them in words.
_SET_BY_LINKS = {"q": "Mentions {}", "case": "Case {}", "report": "Report {}", "until": "First seen by {}"}


def queue_context(request: Request, filtered: BreakFilter, now: OpenNow, view: str) -> dict[str, Any]:
    """The context of `breaks/queue.html`. `view` is the name of the page's route, "cases" or "breaks"."""
    query = request.GET.copy()
    query.pop("page", None)
    sizes = queue_sizes(request.user, now, of_cases=view == "cases")

    def without(name: str) -> str:
        rest = query.copy()
        del rest[name]
        return rest.urlencode()

    return {
        "view": view,
        "query": query.urlencode(),
        "queue": filtered.data["queue"],
        "queues": [(name, label, sizes.get(name)) for name, label in QUEUES.items()],
        "views": request.user.views.all(),
        "filter": filtered.form,
        "folded": [
            field for field in filtered.form.visible_fields() if field.name not in _ALWAYS_SHOWN and not field.value()
        ],
        "set_by_links": [
            (words.format(query[name]), without(name)) for name, words in _SET_BY_LINKS.items() if query.get(name)
        ],
    }
