"""What the pages' buttons post. These forms give values their types; the workflow decides what is allowed."""

import re
from datetime import date
from typing import Any, ClassVar

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.core.validators import MaxValueValidator, MinValueValidator
from django.http import HttpRequest, QueryDict

from recon.desk.access import LONGEST_QUERY, Refused
from recon.models import User

_TWO_NUMBERS = re.compile(r"(\d{1,18}):(\d{1,18})", re.ASCII)


class Text(forms.CharField):
    """Pasted text may hold NUL, which PostgreSQL cannot store."""

    def __init__(self, *, required: bool = False, **options: Any) -> None:
        super().__init__(required=required, **options)

    def to_python(self, value: Any) -> str | None:
        return super().to_python(value and value.replace("\x00", ""))


class DateField(forms.DateField):
    input_formats = ["%Y-%m-%d"]  # 03/04/2026 could be either of two days
    default_validators = [MinValueValidator(date(1990, 1, 1)), MaxValueValidator(date(2099, 12, 31))]


class TwoNumbers(forms.Field):
    """`12:3`, as a break's id and the version of it that the page showed."""

    def to_python(self, value: Any) -> tuple[int, int] | None:
        if not value:
            return None
        if not (found := _TWO_NUMBERS.fullmatch(value)):
            raise forms.ValidationError("That is not what the page sent. Load it again.")
        return int(found[1]), int(found[2])


class Several(forms.Field):
    """Every value that was posted under one name."""

    widget = forms.MultipleHiddenInput

    def __init__(self, each: forms.Field) -> None:
        super().__init__(required=False)
        self.each = each

    def to_python(self, value: Any) -> list[Any]:
        return [self.each.clean(one) for one in value or ()]


class _ManyFiles(forms.FileInput):
    allow_multiple_selected = True


class Files(forms.Field):
    """An empty file is let through, so that it is rejected on record and with its reason."""

    widget = _ManyFiles

    def to_python(self, value: Any) -> list[UploadedFile]:
        return list(value or ())


class Post(forms.Form):
    refusal: ClassVar[str] = ""  # said of any fault, in place of the field's own message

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
    account = Several(forms.IntegerField(min_value=0, max_value=10**18))  # those that the page showed as ready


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
    """Either `break` names the ticked breaks, or `all` stands for every break that `query` finds."""

    action = Text()
    owner = Text()
    status = Text()
    due = DateField(required=False, error_messages={"invalid": "That date is not on the calendar."})
    reason = Text()
    note = Text()
    all = TwoNumbers(required=False)
    query = Text(max_length=LONGEST_QUERY)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["break"] = Several(TwoNumbers())  # a keyword, so it cannot stand above

    def clean_owner(self) -> User | None:
        name = self.cleaned_data["owner"]
        if not name or self.cleaned_data["action"] != "assign":
            return None
        if (owner := User.workers().filter(username=name).first()) is None:
            raise forms.ValidationError("That user cannot own a break.")
        return owner


class HandMatch(Post):
    """A button names both sides in `pair`. Otherwise they were typed."""

    pair = Text(strip=False)
    trade_number = Text()
    reference = Text()
    together = Text()

    def clean(self) -> dict[str, Any]:
        said = self.cleaned_data
        said["trade_number"] = said["trade_number"].zfill(10)
        if said["pair"]:
            said["trade_number"], _, said["reference"] = said["pair"].partition(":")
        return said | {"together": said["together"] == "yes"}


class Offers(Post):
    offer = Several(Text(strip=False))
