"""The search page, and a trade's page."""

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from recon.desk.breaks.listing import breaks_for_listing
from recon.desk.trades import search as desk_search
from recon.desk.trades.chain import chain, is_lost_in_netting
from recon.desk.trades.history import trade_history
from recon.desk.trades.pools import specified_by
from recon.models import Account, Role
from recon.web.common.access import Request, needs_role
from recon.web.common.desk_words import descriptions


@needs_role(Role.VIEWER)
def search(request: Request) -> HttpResponse:
    """Lists what the search finds, or goes straight to the page if it finds only one trade, obligation or pool."""
    found = desk_search.search(request.GET.get("q", ""))
    if len(found) == 1 and found.trades:
        return redirect("trade", found.trades[0]["account"].pk, found.trades[0]["trade_number"])
    if len(found) == 1 and found.obligations:
        return redirect("obligation", found.obligations[0]["account"].pk, found.obligations[0]["obligation_id"])
    if len(found) == 1 and found.pools:
        return redirect("pool", found.pools[0].number, found.pools[0].cusip)
    return render(request, "trades/search.html", {"found": found, "most": desk_search.MOST})


@needs_role(Role.VIEWER)
def trade(request: Request, account_id: int, number: str) -> HttpResponse:
    account = get_object_or_404(Account, pk=account_id)
    history, onward = trade_history(account, number), chain(account, number)
    if history is None and not (onward.steps or onward.others):
        raise Http404("No current report names this trade.")
    breaks = breaks_for_listing().filter(account=account, subject=number).order_by("-id")[:50]
    context = {"account": account, "number": number, "breaks": breaks, "mentions": onward.others}
    context |= {"steps": onward.steps, "lost_in_netting": is_lost_in_netting(account, history, onward.steps)}
    if history is None:
        return render(request, "trades/trade_mentions.html", context)
    context["description"] = descriptions(history.latest.report).get(history.latest.cusip)
    context["specified_pool"] = specified_by(history.latest)
    return render(request, "trades/trade.html", context | {"life": history, "trade": history.latest})
