"""An obligation's page."""

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, render

from recon.desk.breaks.listing import breaks_for_listing
from recon.desk.trades.fail_charges import day_by_day
from recon.desk.trades.obligations import obligation_history
from recon.models import Account, Role
from recon.reconcile.ficc_ids import padded_forms
from recon.web.common.access import Request, needs_role


@needs_role(Role.VIEWER)
def obligation(request: Request, account_id: int, number: str) -> HttpResponse:
    account = get_object_or_404(Account, pk=account_id)
    if (history := obligation_history(account, number)) is None:
        raise Http404("No current report names this obligation.")
    context = {
        "account": account,
        "number": getattr(history.latest, "obligation_id", number),
        "life": history,
        "terms": history.latest,
        "fail_days": day_by_day(history.fails),
        "breaks": breaks_for_listing().filter(account=account, subject__in=padded_forms(number)).order_by("-id")[:50],
    }
    return render(request, "trades/obligation.html", context)
