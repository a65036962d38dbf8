"""Finds the settings that changed between the check that found a difference and the check that closed it.

Each setting knows how to recognise the event that changed it, so that the break's history names the right person.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from recon.events import audit
from recon.events.types.settings import OnSetting
from recon.kinds import KINDS, RULES, purchase_sale
from recon.models import Account, AuditEntry
from recon.reconcile.checks import BookedCheck, BooksCheck
from recon.reconcile.rule_run import RuleRun
from recon.rules.core.inputs import Policy

_Test = Callable[[OnSetting], bool]


@dataclass(frozen=True)
class Setting:
    """A change of setting that may have closed a break."""

    words: str
    is_changed_by: _Test

    def in_words(self) -> str:
        """Name the change, and the last person who made such a change."""
        events = audit.read(OnSetting, AuditEntry.objects.order_by("-id"))
        actor = next((entry.actor for entry, event in events if self.is_changed_by(event)), None)
        who = f"by {actor}" if actor else "outside Tieout's pages, by nobody that it knows"
        return f"{self.words}, changed {who}"


def ended_kind(account: Account, kind: str) -> Setting:
    return Setting(f"the account no longer takes the {KINDS[kind].title}", _of_kind("endedkind", account.pk, kind))


def closed_day(account: Account, day: date) -> Setting:
    return Setting(f"{day} is not a business day", _calendar(account.pk, day=str(day)))


def turned_off(by: RuleRun) -> Setting:
    if by.rule in by.check.limits["off"]:
        return Setting(f"the rule {RULES[by.rule].title} was turned off", _of_rule(by, by.rule, "enabled"))
    return Setting("the link between the accounts was removed", _link(by))


def plans(found_by: RuleRun, by: RuleRun) -> list[Setting]:
    """Return the changed settings that decide what a check looks for: links, expected reports and calendars."""
    before, now, account = found_by.inputs, by.inputs, by.check.report.account_id
    if isinstance(before, BookedCheck) and isinstance(now, BookedCheck) and before.account_number != now.account_number:
        return [Setting("the link now names other Pershing accounts", _link(by))]
    nothing_new = now.reports_read() <= before.reports_read()
    if by.rule == "missing_report" and nothing_new and by.position == found_by.position:
        tests = [_of_kind(model, account, purchase_sale.KIND.id) for model in ("expectation", "endedkind")]
        tests.append(_calendar(account))
        words = "the expected reports or closed days no longer call for this P&S"
        return [Setting(words, lambda event: any(test(event) for test in tests))]
    return []


def limits(found_by: RuleRun, by: RuleRun) -> list[Setting]:
    """Return the changed settings that decide whether figures agree, such as tolerances and contra translations."""
    before, now, changed = found_by.check.policy(), by.check.policy(), []
    account = by.check.report.account_id
    # The variance of `roll_forward` also decides whether a trade has closed, so it governs `trade_dropped`.
    rule = "roll_forward" if by.rule == "trade_dropped" else by.rule
    if before.limit(rule) != now.limit(rule):
        words = f"the limit of {RULES[rule].title} went from {before.limit(rule)} to {now.limit(rule)}"
        changed.append(Setting(words, _of_rule(by, rule, "tolerance", "variance")))
    for name, words, applies in (
        ("aged_fail_days", "the days from which a fail is aged", rule == "report_footer"),
        ("book_price_places", "the decimals of the books' prices", isinstance(by.inputs, BooksCheck)),
    ):
        was, is_now = ("none" if value is None else value for value in (getattr(before, name), getattr(now, name)))
        if applies and was != is_now:
            changed.append(Setting(f"{words} went from {was} to {is_now}", _of_account(account, name)))
    return changed + _contras(account, before, now) if isinstance(by.inputs, BooksCheck) else changed


def _contras(account: int, before: Policy, now: Policy) -> list[Setting]:
    changed = [
        Setting(f"the contra {code} is now read as {now.contras.get(code, code)}", _translation(account, code))
        for code in sorted({*before.contras, *now.contras})
        if before.contras.get(code) != now.contras.get(code)
    ]
    if before.keep_original_contra != now.keep_original_contra:
        words = f"the books may {'now' if now.keep_original_contra else 'no longer'} keep the original contra"
        changed.append(Setting(words, _of_account(account, "books_keep_original_contra")))
    return changed


def _of_rule(by: RuleRun, rule: str, *fields: str) -> _Test:
    columns = {"account_id": by.check.report.account_id, "rule": rule}
    return lambda e: e.model == "rulesetting" and e.is_about(**columns) and e.touches("account", "rule", *fields)


def _of_account(account: int, field: str) -> _Test:
    return lambda event: event.model == "account" and event.is_about(id=account) and event.touches(field)


def _of_kind(model: str, account: int, kind: str) -> _Test:
    return lambda event: event.model == model and event.is_about(account_id=account, kind=kind)


def _link(by: RuleRun) -> _Test:
    return lambda event: event.model == "link" and event.is_about(pershing_id=by.check.report.account_id)


def _calendar(account: int, **day: str) -> _Test:
    of_account = _of_account(account, "calendar")
    return lambda event: (event.model == "closedday" and event.is_about(**day)) or of_account(event)


def _translation(account: int, code: str) -> _Test:
    """A translation is for one account, or for all."""
    return lambda event: (
        event.model == "translation"
        and any(event.is_about(kind="contra", in_books=code, account_id=pk) for pk in (account, None))
    )
