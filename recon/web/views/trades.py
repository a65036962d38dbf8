"""Finding a trade, and its page."""

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from recon.models import Account, Role
from recon.review import search as finder
from recon.review.listing import listed
from recon.review.trades import life, other_mentions
from recon.web.access import Request, needs


@needs(Role.VIEWER)
def search(request: Request) -> HttpResponse:
    found = finder.search(request.GET.get("q", ""))
    if len(found) == 1 and found.trades:
        return redirect("trade", found.trades[0]["account"].pk, found.trades[0]["trade_number"])
    return render(request, "search.html", {"found": found, "most": finder.MOST})


@needs(Role.VIEWER)
def trade(request: Request, account_id: int, number: str) -> HttpResponse:
    account = get_object_or_404(Account, pk=account_id)
    story, mentions = life(account, number), other_mentions(account, number)
    if story is None and not mentions:
        raise Http404("No current report names this trade.")
    breaks = listed().filter(account=account, subject=number).order_by("-id")[:50]
    context = {"account": account, "number": number, "breaks": breaks, "mentions": mentions}
    if story is None:
        return render(request, "trade_mentions.html", context)
    return render(request, "trade.html", context | {"life": story, "trade": story.latest})
