"""Matching and unmatching rows of the books and FICC's trades by hand, and approving or declining those matches.

An action that is given the `version` of a preview is refused unless it would still do what that preview showed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import F

from recon.desk.access import Conflict, Refused, require
from recon.desk.books import match_drafts
from recon.desk.books.match_drafts import Decided, Draft
from recon.desk.books.match_preview import Effect, open_breaks, preview, preview_approval, unchanged_since
from recon.events import audit
from recon.events.types import Event, Ref
from recon.events.types.books import MatchApproved, MatchDeclined, Matched, MatchProposed, Unmatched
from recon.events.types.breaks import Assigned
from recon.models import Account, Break, MatchDecision, Pairing, Report, Role, User
from recon.reconcile.routing import Routing
from recon.reconcile.run import reconcile

State = Pairing.State


@dataclass(frozen=True)
class Outcome:
    """A stored decision, and what it did to the breaks."""

    decision: MatchDecision
    effect: Effect
    books: Report | None  # those that it was made on


def match_by_hand(user: User, books: Report, reference: str, trade_number: str, together: bool) -> Pairing:
    """Like `match`, for a caller that names no preview and wants only the pairing."""
    return match(user, books, reference, trade_number, together).decision.pairing


def match(
    user: User, books: Report, reference: str, trade_number: str, together: bool, version: str | None = None
) -> Outcome:
    """Record that a reference is this FICC trade, or is not, from the books' date or else after the last signed day.

    A pair that is matched by hand still makes a break if its terms differ. A match that would join several rows to
    several trades waits for a second person's approval, unless second approval is turned off.
    """
    require(user, Role.ANALYST)
    pair = (reference, trade_number, together)
    if version is None:
        return _decide(books.account_id, partial(match_drafts.of_a_match, user, books, *pair))
    seen = unchanged_since(version, books.account, partial(preview, user, books, *pair))
    return _decide(books.account_id, partial(match_drafts.of_a_match, user, seen.books, *pair), seen.revision)


def approve(user: User, pairing: Pairing, version: str | None = None) -> Outcome:
    """Put a proposed match in force. The approver must be a supervisor other than the person who proposed it."""
    require(user, Role.SUPERVISOR)
    if pairing.user_id == user.pk:
        raise Refused("You made this match, so someone else must approve it.")
    drafting = partial(match_drafts.of_an_answer, user, pairing, approved=True)
    if version is None:
        return _decide(pairing.account_id, drafting)
    seen = unchanged_since(version, pairing.account, partial(preview_approval, user, pairing))
    return _decide(pairing.account_id, drafting, seen.revision)


def decline(user: User, pairing: Pairing) -> Outcome:
    """Decline a proposed match. A supervisor may decline any proposal, and an analyst may withdraw their own."""
    require(user, Role.ANALYST if pairing.user_id == user.pk else Role.SUPERVISOR)
    return _decide(pairing.account_id, partial(match_drafts.of_an_answer, user, pairing, approved=False))


def _decide(account_id: int, drafting: Callable[[], Draft], revision: int | None = None) -> Outcome:
    with transaction.atomic():
        # Lock the account, so that its matches are decided one at a time, and wholly before or after a sign-off.
        account = Account.objects.select_for_update(no_key=True).get(pk=account_id)
        if revision not in (None, account.revision):
            raise Conflict("Nothing was saved, as a file or a decision reached this account at the same moment.")
        draft, before = drafting(), open_breaks(account_id)
        decision = draft.store()
        audit.emit(draft.user, _event(decision, draft.books))
    if decision.kind not in MatchDecision.IN_FORCE:
        return Outcome(decision, Effect([], [], []), draft.books)
    reconcile(account_id)  # Reconcile at once, so that the page that the user returns to shows the match.
    effect = Effect.between(before, open_breaks(account_id))
    if not account.pending:  # otherwise a file that was waiting may have opened the breaks
        _hand_on(draft.user, account, effect)
    return Outcome(decision, effect, draft.books)


def _event(decision: MatchDecision, books: Report | None) -> Event:
    pairing = decision.pairing
    about: dict[str, Any] = {"account": Ref.of(pairing.account), "match": Ref.of(pairing), "since": decision.day}
    about |= {"books": books.pk if books else None, "decision": decision.pk}
    if decision.kind == Decided.MATCHED:
        return Matched(**about, joins_several=pairing.joins_several)
    if decision.kind in (Decided.APPROVED, Decided.DECLINED):
        answer = MatchApproved if decision.kind == Decided.APPROVED else MatchDeclined
        return answer(**about, proposer=Ref.of(pairing.user))
    return Unmatched(**about) if decision.kind == Decided.UNMATCHED else MatchProposed(**about)


def _hand_on(user: User, account: Account, effect: Effect) -> None:
    """Give the breaks that a decision opened to the owner of one that it closed, as they are the same piece of work.

    Of several owners, the person who decided comes first, and then one who was not merely chosen by the routing rules.
    """
    routing = Routing(account)
    owned = [item for item in effect.closed if item.owner and item.owner.can_work]
    if not (owned and effect.opened):
        return
    owner = max(owned, key=lambda item: (item.owner == user, item.owner != routing.owner(item.rule))).owner
    with transaction.atomic():
        events = []
        for item in effect.opened:
            untouched = Break.objects.filter(pk=item.pk, version=item.version)
            if item.owner != owner and untouched.update(owner=owner, version=F("version") + 1):
                item.owner, item.version = owner, item.version + 1
                events.append(Assigned(account=Ref.of(account), item=Ref.of(item), owner=Ref.or_none(owner)))
        audit.record_all(user, events)
