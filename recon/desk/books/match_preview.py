"""Shows what a match by hand would do before it is made, and tells whether that is still what a person saw."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import Any

import polars as pl
from django.db import transaction

from parsers.values import SettlementDate, unscaled
from recon.desk.access import Conflict, Refused, require
from recon.desk.books import match_drafts
from recon.desk.books.match_decisions import decisions_after, last_decision
from recon.desk.books.match_drafts import Draft
from recon.models import Account, Break, Kind, MatchDecision, Pairing, Report, Role, User
from recon.reconcile.checks import BooksCheck
from recon.reconcile.run import reconcile_locked
from recon.rules.books.against_street import TERMS, TieOut, term_agrees
from recon.rules.books.by_hand import Decisions, Group
from recon.rules.core.money import CENTS, PRICE
from recon.rules.core.rule import Rule
from recon.storage.locks import lock

Row = dict[str, Any]
# A version is the ids of the account's latest report and match decision, which serve to say what has changed since,
# and a digest of what the preview showed, which decides whether anything has.
_VERSION = re.compile(r"(\d{1,18})-(\d{1,18})-([0-9a-f]{32})", re.ASCII)
_MAX_CHANGES = 5


@dataclass(frozen=True)
class Effect:
    """What a decision does to the open breaks between the books and FICC."""

    closed: list[Break]
    opened: list[Break]
    altered: list[Break]  # these stay open with other differences

    @classmethod
    def between(cls, before: dict[int, Break], after: dict[int, Break]) -> "Effect":
        return cls(
            [item for pk, item in before.items() if pk not in after],
            [item for pk, item in after.items() if pk not in before],
            [item for pk, item in after.items() if pk in before and _figures(item) != _figures(before[pk])],
        )

    @property
    def parts(self) -> list[tuple[str, list[Break]]]:
        """Each list that is not empty, with its verb."""
        return [part for part in (("open", self.opened), ("close", self.closed), ("change", self.altered)) if part[1]]


@dataclass(frozen=True)
class Preview:
    """Both sides of a decision, and what it would do. For a proposal, that is what it would do once approved."""

    draft: Draft
    books: Report
    rows: list[Row]  # each has `name`, its terms, and `matched_to`, the trades that it is matched to now
    trades: list[Row]  # each has `name`, its terms, and `matched_to`, the references that it is matched to now
    differing: list[str]  # the terms on which the two sides differ. Par is compared in total
    parted: list[tuple[str, str]]  # the other references and trades that are matched now, and would not be
    effect: Effect
    revision: int  # of the account
    version: str  # give this to the action, which refuses if the preview would now be different

    @property
    def sides(self) -> list[tuple[str, list[Row]]]:
        return [("Books", self.rows), ("FICC", self.trades)]

    @property
    def waits(self) -> bool:
        return self.draft.kind == MatchDecision.Kind.PROPOSED

    @property
    def signed_until(self) -> date | None:
        """The last signed day, if the decision starts after that and not with these books."""
        return self.draft.day - timedelta(1) if self.draft.day > self.books.business_date else None


def preview(user: User, books: Report, reference: str, trade_number: str, together: bool = True) -> Preview:
    """Preview a match or an unmatch. If the books have been corrected, it is shown on the correction."""
    require(user, Role.ANALYST)
    return _preview(
        books.account_id, lambda: match_drafts.of_a_match(user, _current(books), reference, trade_number, together)
    )


def preview_approval(user: User, proposal: Pairing) -> Preview:
    require(user, Role.ANALYST)
    return _preview(proposal.account_id, partial(match_drafts.of_an_answer, user, proposal, approved=True))


def unchanged_since(version: str, account: Account, look_again: Callable[[], Preview]) -> Preview:
    """Return the preview as it is now. Raise `Conflict`, saying what has changed, unless it is the one in `version`."""
    if not (seen := _VERSION.fullmatch(version)):
        raise Refused("That is not the version that a preview gave. Preview the match again.")
    try:
        if (now := look_again()).version.endswith(seen[3]):
            return now
        refusal = ""
    except Refused as error:
        refusal = f" {error}"
    reports = account.reports.filter(pk__gt=int(seen[1]), kind__in=[Kind.BOOKS, Kind.OPEN_COMMITMENT]).order_by("id")
    changes = [f"{r.title}, {r.when}{f', version {r.version},' * (r.version > 1)} has come" for r in reports]
    changes += [f"{one.user} has {one.kind} “{one.pairing}”" for one in decisions_after(account, int(seen[2]))]
    what = (
        "; ".join(changes[-_MAX_CHANGES:]) or "a withdrawal, a setting, a sign-off or a decision on one of its breaks"
    )
    raise Conflict(f"Nothing was saved, as this has changed since you saw it: {what}.{refusal}")


def open_breaks(account_id: int) -> dict[int, Break]:
    """The account's open breaks that a match can bear on, by id."""
    rules = [Rule.of(function).id for function in BooksCheck.RULES]
    found = Break.objects.open().filter(account=account_id, rule__in=rules)
    return found.select_related("account", "owner", "finding").order_by("id").in_bulk()


def _current(books: Report) -> Report:
    same = {name: getattr(books, name) for name in ("kind", "business_date", "source")}
    return books.account.reports.filter(**same, current=True).first() or Report.objects.get(pk=books.pk)


def _preview(account_id: int, drafting: Callable[[], Draft]) -> Preview:
    """Store the decision, reconcile, note what happened and roll back, so that the preview is the real outcome."""
    with lock(f"account-{account_id}"):
        reconcile_locked(account_id)  # or work that was waiting would look like an effect of the decision
        with transaction.atomic():
            account = Account.objects.select_for_update(no_key=True).get(pk=account_id)
            draft = drafting()
            if not (draft.books and draft.tie):
                raise Refused(f"No books that are being matched have {draft.pairing.reference}, so decline this match.")
            latest = f"{account.reports.latest('id').pk}-{last_decision(account)}"
            before = open_breaks(account_id)
            decision = draft.in_force().store()
            reconcile_locked(account_id)
            effect = Effect.between(before, open_breaks(account_id))
            transaction.set_rollback(True)
    rows, trades = _sides(draft, draft.tie)
    shown = (_with_values(rows), _with_values(trades), _differing(rows, trades), _parted(draft.tie, decision))
    breaks = [[(item.rule, item.subject, _figures(item)) for item in part] for part in vars(effect).values()]
    reports = [sheet.id for sheet in (draft.tie.books, *draft.tie.more_books, draft.tie.street)]
    covered = (draft.kind.value, str(draft.pairing), draft.day, reports, shown, list(map(sorted, breaks)))
    digest = hashlib.sha256(repr(covered).encode()).hexdigest()[:32]
    return Preview(draft, draft.books, *shown, effect, account.revision, f"{latest}-{digest}")


def _figures(item: Break) -> str:
    return repr((item.amount, [(one["name"], one["expected"], one["actual"]) for one in item.differences]))


def _sides(draft: Draft, tie: TieOut) -> tuple[list[Row], list[Row]]:
    names = list(draft.group.rows) if draft.group else [draft.pairing.reference]
    numbers = draft.group.trades if draft.group else [draft.pairing.trade_number]

    def side(chosen: pl.DataFrame, line: str, other: str) -> list[Row]:
        matched = tie.pairs.group_by(line).agg(matched_to=pl.col(other).unique().sort())
        joined = chosen.join(matched, line, "left", maintain_order="left")
        return joined.select("name", *TERMS, pl.col("matched_to").fill_null([])).to_dicts()

    trades = tie.trades.filter(pl.col("trade_number").is_in(numbers)).with_columns(name="trade_number")
    rows = tie.rows.filter(pl.col("name").is_in(names))
    return side(rows, "line", "street_trade_number"), side(trades, "street_line", "name")


def _with_values(side: list[Row]) -> list[Row]:
    """Turn the frames' whole numbers into amounts and dates."""
    return [
        one
        | {
            "open_par": unscaled(one["open_par"], CENTS),
            "price": None if one["price"] is None else unscaled(one["price"], PRICE),
            "settlement_date": one["settlement_date"] and SettlementDate(one["settlement_date"]),
        }
        for one in side
    ]


def _differing(rows: list[Row], trades: list[Row]) -> list[str]:
    def differs(term: str) -> bool:
        ours, theirs = ([one[term] for one in side if one[term] is not None] for side in (rows, trades))
        if term == "open_par":
            return bool(sum(ours) != sum(theirs))
        pairs = pl.DataFrame({"ours": ours}).join(pl.DataFrame({"theirs": theirs}), how="cross")
        return (
            bool(ours and theirs) and not pairs.select(term_agrees(term, pl.col("ours"), pl.col("theirs")).all()).item()
        )

    return list(filter(differs, TERMS))


def _parted(tie: TieOut, decision: MatchDecision) -> list[tuple[str, str]]:
    """Match the books again with the decision. The trial cannot show this if the decision starts after these books."""
    pair, old = (decision.pairing.reference, decision.pairing.trade_number), tie.decisions
    together, apart = ([other for other in pairs if other != pair] for pairs in (old.together, old.apart))
    (together if decision.pairing.together else apart).append(pair)
    approved = [*(old.approved or ()), *([Group(**decision.joins)] if decision.joins else ())]
    after = replace(tie, decisions=Decisions(together, apart, {**old.rows, pair: decision.rows}, approved))
    was, would_be = (set(one.pairs.select("name", "street_trade_number").iter_rows()) for one in (tie, after))
    return sorted(was - would_be - {pair})
