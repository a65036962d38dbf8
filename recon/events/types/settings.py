"""Changes to the settings, which include the accounts, the users and the remembered column mappings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

from django.db.models import Model

from recon.events.types.event import Event, Ref
from recon.models import Account, Publisher

_STORED_AS_THEY_ARE = (str, int, list, dict, type(None))


@dataclass(frozen=True)
class Value:
    """One field of a setting, as people see it. `before` is None if the setting is new or removed."""

    field: str
    shown: str
    before: str | None = None

    def __str__(self) -> str:
        return f"{self.field}: {'' if self.before is None else f'{self.before} → '}{self.shown}"


@dataclass(frozen=True, kw_only=True)
class OnSetting(Event):
    model: str  # the name of the setting's model, in lower case
    title: str  # what people call that model
    setting: Ref
    values: tuple[Value, ...] = ()  # the fields that were set or changed
    # The setting's identifying columns after the change and before it, by which code finds the event.
    now: dict[str, Any] = field(default_factory=dict)
    was: dict[str, Any] = field(default_factory=dict)
    remark: str = ""

    @classmethod
    def of(cls, row: Model, fields: Iterable[str] = (), *, before: Model | None = None, remark: str = "") -> Self:
        """Describe `fields` of a setting. `before` is the same setting as it was stored."""
        return cls(
            account=_account(row),
            model=str(row._meta.model_name),
            title=str(row._meta.verbose_name),
            setting=Ref.of(row),
            values=tuple(Value(name, shown(row, name), shown(before, name) if before else None) for name in fields),
            now=_columns(row),
            was=_columns(before) if before else {},
            remark=remark,
        )

    @property
    def target(self) -> str:
        return f"{self.title} {self.setting}"

    @property
    def detail(self) -> str:
        return ". ".join(filter(None, ["; ".join(map(str, self.values)), self.remark]))

    def is_about(self, **columns: object) -> bool:
        """Whether the setting has these values, or had them before the change."""
        return any(side and columns.items() <= side.items() for side in (self.now, self.was))

    def touches(self, *fields: str) -> bool:
        """Whether the change may have altered one of these fields."""
        return not isinstance(self, Changed) or any(value.field in fields for value in self.values)


@dataclass(frozen=True, kw_only=True)
class Added(OnSetting):
    TYPE, ACTION = "setting.added", "setting added"


@dataclass(frozen=True, kw_only=True)
class Changed(OnSetting):
    TYPE, ACTION = "setting.changed", "setting changed"


@dataclass(frozen=True, kw_only=True)
class Removed(OnSetting):
    TYPE, ACTION = "setting.removed", "setting removed"


@dataclass(frozen=True, kw_only=True)
class Applied(Event):
    """An account's settings were applied to its unsigned days."""

    TYPE, ACTION = "settings.applied", "settings applied"

    checks: int

    @property
    def target(self) -> str:
        return f"account {self.account}"

    @property
    def detail(self) -> str:
        return f"To {self.checks} checks on unsigned days."


@dataclass(frozen=True, kw_only=True)
class HistoryChecked(Event):
    TYPE, ACTION = "history.checked", "history checked"

    since: date
    checks: int

    @property
    def detail(self) -> str:
        return f"From {self.since}: {self.checks:,} checks."


def shown(row: Model, name: str) -> str:
    """Return a field's value as people see it."""
    label_of_choice = getattr(row, f"get_{name}_display", None)
    value = label_of_choice() if label_of_choice else getattr(row, name)
    return "empty" if value in (None, "") else str(value)


def _account(row: Model) -> Ref | None:
    account = row if isinstance(row, Account) else getattr(row, "account", None)
    if account and isinstance(account, str):  # a column mapping gives only a code, which no account may have yet
        ids = Account.objects.filter(source=Publisher.MBSD, code=account).values_list("pk", flat=True)
        return Ref(ids.first() or 0, account)
    return Ref.or_none(account or None)


def _columns(row: Model) -> dict[str, Any]:
    """Return the columns that say what a setting applies to. Naming them keeps a secret out of the trail."""
    names = ("id", "account_id", "pershing_id", "other_id", "rule", "kind", "in_books", "day", "signature")
    values = {name: getattr(row, name) for name in names if hasattr(row, name)}
    return {name: value if isinstance(value, _STORED_AS_THEY_ARE) else str(value) for name, value in values.items()}
