"""The forms that the pages' buttons post. They only parse values; `recon.desk` decides what is allowed."""

import re
from datetime import date
from typing import Any, ClassVar

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.core.validators import MaxValueValidator, MinValueValidator
from django.http import HttpRequest, QueryDict

from recon.desk.access import LONGEST_QUERY, Refused
from recon.desk.breaks.selection import Listed
from recon.models import User

_TWO_NUMBERS = re.compile(r"(\d{1,18}):(\d{1,18})", re.ASCII)
_GROUPED = re.compile(r"\s*\d{1,3}(,\d{3})+(\.\d*)?\s*", re.ASCII)
_LISTED = re.compile(r"(\d{1,18})-([0-9a-f]{32})", re.ASCII)


class Text(forms.CharField):
    """A text field, optional by default. It drops NUL, which pasted text may contain and PostgreSQL cannot store."""

    def __init__(self, *, required: bool = False, **options: Any) -> None:
        super().__init__(required=required, **options)

    def to_python(self, value: Any) -> str | None:
        return super().to_python(value and value.replace("\x00", ""))


class Dollars(forms.DecimalField):
    """An optional amount, which may have commas between its thousands."""

    def __init__(self) -> None:
        super().__init__(required=False, error_messages={"invalid": "Enter the amount in dollars, such as 1,250.00."})

    def to_python(self, value: Any) -> Any:
        return super().to_python(value.replace(",", "") if _GROUPED.fullmatch(value or "") else value)


class DateField(forms.DateField):
    input_formats = ["%Y-%m-%d"]  # 03/04/2026 could be either of two days
    default_validators = [MinValueValidator(date(1990, 1, 1)), MaxValueValidator(date(2099, 12, 31))]


class TwoNumbers(forms.Field):
    """A pair such as `12:3`, which is a break's id and version."""

    def to_python(self, value: Any) -> tuple[int, int] | None:
        if not value:
            return None
        if not (found := _TWO_NUMBERS.fullmatch(value)):
            raise forms.ValidationError("That is not what the page sent. Load it again.")
        return int(found[1]), int(found[2])


class WholeList(TwoNumbers):
    """Names all the breaks of a list. An earlier release's pages sent their count and the sum of their versions."""

    def to_python(self, value: Any) -> Any:
        found = _LISTED.fullmatch(value or "")
        return Listed(int(found[1]), found[2]) if found else super().to_python(value)


class Several(forms.Field):
    """A list of every value that was posted under one name, each cleaned by the field `each`."""

    widget = forms.MultipleHiddenInput

    def __init__(self, each: forms.Field) -> None:
        super().__init__(required=False)
        self.each = each

    def to_python(self, value: Any) -> list[Any]:
        return [self.each.clean(item) for item in value or ()]


class _ManyFiles(forms.FileInput):
    allow_multiple_selected = True


class Files(forms.Field):
    """A list of uploaded files. An empty file is accepted here, so that its rejection is recorded with a reason."""

    widget = _ManyFiles

    def to_python(self, value: Any) -> list[UploadedFile]:
        return list(value or ())


class Post(forms.Form):
    """The base of the forms below. `read` returns the cleaned values, or raises `Refused` with the first error."""

    refusal: ClassVar[str] = ""  # if set, this message is shown for any error, in place of the field's own

    @classmethod
    def read(cls, request: HttpRequest) -> dict[str, Any]:
        form = cls(request.POST, request.FILES)
        if not form.is_valid():
            raise Refused(cls.refusal or str(next(iter(form.errors.values()))[0]))
        return form.cleaned_data


class Note(Post):
    note = Text()


class Withdrawal(Post):
    reason = Text()


class SignOff(Post):
    note = Text(max_length=2000, error_messages={"max_length": "A note may have at most 2,000 characters."})
    account = Several(forms.IntegerField(min_value=0, max_value=10**18))  # the accounts that the page showed as ready


class Sending(Post):
    refusal = "Choose at least one file, and for books a real date or none."
    files = Files()  # type: ignore[assignment]
    as_of = DateField(required=False)
    source = Text()


class Attaching(Post):
    refusal = "Choose a file to attach."
    file = Files()


class TokenName(Post):
    refusal = "A token needs a name of at most 80 characters."
    name = Text(required=True, max_length=80)


class SavedView(Post):
    refusal = "A view needs a name of at most 60 characters."
    name = Text(required=True, max_length=60)
    query = Text()

    def clean_query(self) -> str:
        query = QueryDict(self.cleaned_data["query"]).urlencode()
        if len(query) > 2000:
            raise forms.ValidationError("too long")
        return query


class BreakAction(Post):
    """An action on breaks. Either `break` lists the ticked breaks, or `all` selects every break that `query` finds."""

    action = Text()
    owner = Text()
    status = Text()
    due = DateField(required=False, error_messages={"invalid": "That date is not on the calendar."})
    reason = Text()
    note = Text()
    written_off = Dollars()
    all = WholeList(required=False)
    only = TwoNumbers(required=False)  # a case's page can narrow `all` to one break
    query = Text(max_length=LONGEST_QUERY)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["break"] = Several(TwoNumbers())  # a Python keyword, so it cannot be a class attribute

    def clean_owner(self) -> User | None:
        name = self.cleaned_data["owner"]
        if not name or self.cleaned_data["action"] != "assign":
            return None
        if (owner := User.workers().filter(username=name).first()) is None:
            raise forms.ValidationError("That user cannot own a break.")
        return owner


class HandMatch(Post):
    """A books row and a trade to match or keep apart. A button sends both in `pair`; otherwise the user types them."""

    pair = Text(strip=False)
    trade_number = Text()
    reference = Text()
    together = Text()

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        values["trade_number"] = values["trade_number"].zfill(10)
        if values["pair"]:
            values["trade_number"], _, values["reference"] = values["pair"].partition(":")
        return values | {"together": values["together"] == "yes"}


class Offers(Post):
    """The keys of the suggested settings that the user accepts: translations, or reports to expect."""

    offer = Several(Text(strip=False))


class AggregateName(Post):
    refusal = "That is not what the page sent. Load it again."
    on_reports = Text(required=True, max_length=32)
    in_fund_settlement = Text(required=True, max_length=32)
