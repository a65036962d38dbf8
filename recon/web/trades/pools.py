"""A pool's page."""

from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render

from recon.desk.trades import pools
from recon.models import Role
from recon.web.common.access import Request, needs_role


@needs_role(Role.VIEWER)
def pool(request: Request, number: str, cusip: str = "") -> HttpResponse:
    """With only a number, and the TBA CUSIP as `?tba=`, this goes to the one pool that fits or offers those that do."""
    if not cusip and len(fitting := pools.deliverable(pools.find(number), request.GET.get("tba", ""))) == 1:
        return redirect("pool", fitting[0].number, fitting[0].cusip)
    history = pools.history(number, cusip.upper())
    # A netting report may link to a pool that nothing else names yet, so only a bare number can be unknown.
    if not (history or history.namesakes or cusip or "tba" in request.GET):
        raise Http404("No current report or agency's file names this pool.")
    context = {"number": number.upper(), "cusip": cusip.upper(), "pool": history, "most": pools.MOST}
    return render(request, "trades/pool.html", context)
