"""The admin pages for settings: accounts, tolerances, calendars, expected reports, routing and rates."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from recon.admin.base import AuditedAdmin
from recon.desk.settings.actions.accounts import apply_to_past_days
from recon.desk.settings.actions.editing import ACCOUNT_IDENTITY
from recon.models import (
    Account,
    AggregateName,
    ClosedDay,
    ColumnMapping,
    Desk,
    EndedKind,
    Expectation,
    FundsRate,
    Link,
    Route,
    RuleSetting,
    Translation,
)

_APPLY = "Apply settings again to unsigned days"


def _apply(model_admin: admin.ModelAdmin[Any], request: Any, accounts: QuerySet[Account]) -> None:
    model_admin.message_user(request, f"{apply_to_past_days(request.user, accounts)} checks will run again.")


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

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return list(ACCOUNT_IDENTITY) if obj else []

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
class ExpectationAdmin(AuditedAdmin):
    list_display = ["account", "kind", "report_pass", "frequency", "days_after", "deadline", "since"]
    list_filter = ["account", "kind"]
    search_fields = ["account__code"]


@admin.register(EndedKind)
class EndedKindAdmin(AuditedAdmin):
    list_display = ["account", "kind", "since", "reason"]
    list_filter = ["account", "kind"]
    search_fields = ["account__code", "reason"]


@admin.register(Link)
class LinkAdmin(AuditedAdmin):
    list_display = ["pershing", "other", "account_number"]
    list_filter = ["other__source"]
    search_fields = ["pershing__code", "other__code"]


@admin.register(ClosedDay)
class ClosedDayAdmin(AuditedAdmin):
    list_display = ["day", "state", "calendars", "reason"]
    list_filter = ["day", "only", "opened"]
    search_fields = ["reason"]

    @admin.display(description="Is", ordering="opened")
    def state(self, day: ClosedDay) -> str:
        return "Open" if day.opened else "Closed"

    @admin.display(description="Calendar", ordering="only")
    def calendars(self, day: ClosedDay) -> str:
        return day.get_only_display() or "All"


@admin.register(Route)
class RouteAdmin(AuditedAdmin):
    list_display = ["owner", "account", "rule", "cause"]
    list_filter = ["account", "rule", "owner"]
    search_fields = ["account__code", "rule", "owner__username"]


@admin.register(FundsRate)
class FundsRateAdmin(AuditedAdmin):
    list_display = ["since", "target"]
    list_filter = ["since"]
    search_fields = ["since"]


@admin.register(AggregateName)
class AggregateNameAdmin(AuditedAdmin):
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
    """A mapping is made on an upload's page. Once it is deleted, Tieout must work out or ask for the columns again."""

    list_display = ["__str__", "account", "user", "created_at"]
    list_filter = ["user"]
    search_fields = ["signature"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
