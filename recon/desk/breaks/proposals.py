"""Builds the proposal to accept a break from what the break shows, and holds an approver to their limit."""

from decimal import Decimal

from django.utils import timezone

from recon.desk.access import Refused
from recon.models import Break, Decision, Result, User
from recon.reconcile.checks import inputs_of
from recon.reconcile.terms import terms_behind

_MOST_WRITTEN_OFF = Decimal(10**12)


def propose(
    user: User, items: list[Break], reason: str, note: str, written_off: Decimal | None, alone: bool
) -> list[Decision]:
    """Return an unsaved proposal for each break. With `alone`, each is an acceptance that needs no second person."""
    is_write_off = reason == Break.Reason.WRITTEN_OFF
    if written_off is not None:
        _check_amount(written_off, is_write_off, len(items))
    results = Result.objects.select_related("run__report").defer(*Result.PACKED, "run__report__envelope")
    checks = {pk: result.run for pk, result in results.in_bulk({item.finding.result_id for item in items}).items()}
    read = {pk: sorted({check.report_id, *inputs_of(check).reports_read()}) for pk, check in checks.items()}
    amounts = _written_off(items, written_off) if is_write_off else {}
    proposals, now = [], timezone.now()
    for item, terms in zip(items, terms_behind((item.report_id, item.differences) for item in items), strict=True):
        check = checks[item.finding.result_id]
        proposal = Decision(
            account_id=item.account_id,
            item_id=item.pk,
            kind=Decision.Kind.ACCEPTED_ALONE if alone else Decision.Kind.PROPOSED,
            user=user,
            at=now,
            day=item.business_date,
            report_id=item.report_id,
            report_pass="" if check.day else check.report.report_pass,
            reports=read[item.finding.result_id],
            reason=reason,
            note=note,
            differences=item.signature,
            amount=item.amount,
            written_off=amounts.get(item.pk),
            terms=terms,
        )
        proposals.append(proposal)
    return proposals


def require_within_limit(user: User, items: list[Break], proposals: list[Decision]) -> None:
    """Refuse if any proposal is for more than the user may approve.

    The limit holds for every reason, or choosing another reason would get round it.
    """
    limit = User.objects.values_list("approval_limit", flat=True).get(pk=user.pk)
    for item, proposal in zip(items, proposals, strict=True) if limit is not None else ():
        amount = max((one for one in (proposal.amount, proposal.written_off) if one is not None), default=None)
        if amount is None and proposal.reason == Break.Reason.WRITTEN_OFF:
            raise Refused(f"The write-off of {item} has no amount, so only someone with no limit may approve it.")
        if amount is not None and amount > limit:
            raise Refused(
                f"{item} is for {amount:,}, and you may approve up to {limit:,}. "
                "Nothing was saved; ask a supervisor with a higher limit."
            )


def _written_off(items: list[Break], typed: Decimal | None) -> dict[int, Decimal | None]:
    """Return the amount written off in each break. A trade with several breaks in a case is written off once.

    Its largest break takes the amount. A break with no trade, such as a footer's, adds nothing to its case's trades.
    """
    if typed is not None:
        return {items[0].pk: typed}
    amounts: dict[int, Decimal | None] = {}
    with_trades, taken = {item.case_id for item in items if item.case_trade}, set()
    for item in sorted(items, key=lambda item: -(item.amount or 0)):
        trade = (item.case_id or -item.pk, item.case_trade)
        is_counted = trade not in taken and (item.case_trade or item.case_id not in with_trades)
        amounts[item.pk] = item.amount if is_counted or item.amount is None else Decimal("0.00")
        taken.add(trade)
    return amounts


def _check_amount(written_off: Decimal, is_write_off: bool, breaks: int) -> None:
    if not is_write_off:
        raise Refused("Give an amount only if the reason is Written off.")
    if breaks > 1:
        raise Refused("An amount is for one break. Leave it empty to write off what is at stake in each break.")
    if not (written_off.is_finite() and 0 <= written_off < _MOST_WRITTEN_OFF and written_off == round(written_off, 2)):
        raise Refused("Enter the amount written off in dollars and cents, such as 12.50.")
