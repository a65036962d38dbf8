from collections.abc import Iterable
from datetime import date
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from recon.admin.base import AuditedAdmin
from recon.desk.settings.actions.accounts import apply_to_past_days
from recon.models import (
    Account,
    AggregateName,
    ClosedDay,
    ColumnMapping,
    Desk,
    Expectation,
    FundsRate,
    Link,
    Route,
    RuleSetting,
    Translation,
)
from recon.reconcile.run import mark_pending

_APPLY = "Apply settings again to unsigned days"


def _apply(model_admin: admin.ModelAdmin[Any], request: Any, accounts: QuerySet[Account]) -> None:
    model_admin.message_user(request, f"{apply_to_past_days(request.user, accounts)} checks will run again.")


class ReplanningAdmin(AuditedAdmin):
    """These settings decide which checks are called for, so a change takes effect at once."""

    def affected(self, obj: Any) -> Iterable[Account]:
        return Account.objects.all()

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        mark_pending([account.pk for account in self.affected(obj)])
        super().save_model(request, obj, form, change)

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        mark_pending([account.pk for account in self.affected(obj)])
        super().delete_model(request, obj)


@admin.register(Account)
class AccountAdmin(AuditedAdmin):
    list_display = [
        *("code", "source", "name", "follows"),
        *("aged_fail_days", "book_price_places", "books_keep_original_contra"),
    ]
    list_filter = ["source"]
    search_fields = ["code", "name"]
    actions = ["apply"]

    @admin.display(description="Calendar")
    def follows(self, account: Account) -> str:
        return str(account.follows.label)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if change and "calendar" in form.changed_data:
            mark_pending([obj.pk])
        super().save_model(request, obj, form, change)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["source", "code"] if obj else []

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    @admin.action(description=_APPLY)
    def apply(self, request: HttpRequest, accounts: QuerySet[Account]) -> None:
        _apply(self, request, accounts)


@admin.register(RuleSetting)
class RuleSettingAdmin(AuditedAdmin):
    list_display = ["account", "rule", "enabled", "tolerance", "variance"]
    list_filter = ["account", "rule", "enabled"]
    search_fields = ["account__code", "rule"]
    actions = ["apply"]

    @admin.action(description=_APPLY)
    def apply(self, request: HttpRequest, chosen: QuerySet[RuleSetting]) -> None:
        _apply(self, request, Account.objects.filter(pk__in=chosen.values("account")))


@admin.register(Translation)
class TranslationAdmin(AuditedAdmin):
    list_display = ["kind", "in_books", "at_ficc", "account"]
    list_filter = ["kind", "account"]
    search_fields = ["in_books", "at_ficc"]


@admin.register(Expectation)
class ExpectationAdmin(ReplanningAdmin):
    list_display = ["account", "kind", "report_pass", "frequency", "days_after", "deadline", "since"]
    list_filter = ["account", "kind"]
    search_fields = ["account__code"]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        """Expecting another report is a new expectation, and must not make every past day late."""
        changed = set(form.changed_data)
        another = "since" not in changed and changed & {"account", "kind", "report_pass", "frequency"}
        if change and (another or ("since" in changed and obj.since is None)):
            obj.since = max(timezone.localdate(), obj.since or date.min)
            form.changed_data = [*(name for name in form.changed_data if name != "since"), "since"]
        super().save_model(request, obj, form, change)


@admin.register(Link)
class LinkAdmin(ReplanningAdmin):
    list_display = ["pershing", "other", "account_number"]
    list_filter = ["other__source"]
    search_fields = ["pershing__code", "other__code"]


@admin.register(ClosedDay)
class ClosedDayAdmin(ReplanningAdmin):
    list_display = ["day", "state", "calendars", "reason"]
    list_filter = ["day", "only", "opened"]
    search_fields = ["reason"]

    @admin.display(description="Is", ordering="opened")
    def state(self, day: ClosedDay) -> str:
        return "Open" if day.opened else "Closed"

    @admin.display(description="Calendar", ordering="only")
    def calendars(self, day: ClosedDay) -> str:
        return day.get_only_display() or "All"

    def affected(self, obj: Any) -> Iterable[Account]:
        as_it_was = ClosedDay.objects.filter(pk=obj.pk)
        return {account for day in (obj, *as_it_was) for account in day.accounts()}


@admin.register(Route)
class RouteAdmin(AuditedAdmin):
    list_display = ["owner", "account", "rule", "cause"]
    list_filter = ["account", "rule", "owner"]
    search_fields = ["account__code", "rule", "owner__username"]


@admin.register(FundsRate)
class FundsRateAdmin(ReplanningAdmin):
    list_display = ["since", "target"]
    list_filter = ["since"]
    search_fields = ["since"]


@admin.register(AggregateName)
class AggregateNameAdmin(ReplanningAdmin):
    list_display = ["on_reports", "in_fund_settlement"]
    list_filter = ["in_fund_settlement"]
    search_fields = ["on_reports", "in_fund_settlement"]


@admin.register(Desk)
class DeskAdmin(AuditedAdmin):
    list_display = ["__str__", "second_approver"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return not Desk.objects.exists()


@admin.register(ColumnMapping)
class ColumnMappingAdmin(AuditedAdmin):
    """Made on an upload's page. Deleting one has Tieout ask again."""

    list_display = ["__str__", "account", "user", "created_at"]
    list_filter = ["user"]
    search_fields = ["signature"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
