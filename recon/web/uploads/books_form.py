"""The form on which a user tells Tieout how to read a file of the firm's books."""

import re
from typing import Any

from django import forms

from parsers.books import Choices
from parsers.books.headers import LABELS, REQUIRED
from recon.desk.filters import DateInput
from recon.models import Upload
from recon.models.books import DATE_ORDERS
from recon.web.common.posts import DateField

_UNITS = [("1", "Dollars"), ("1000", "Thousands"), ("1000000", "Millions")]
_AUTOMATIC = [("", "Work it out")]
_MOST_LINES = 10_000


class _LenientMultipleChoiceField(forms.MultipleChoiceField):
    def valid_value(self, value: str) -> bool:
        return True  # `BooksForm.choices` ignores ticks that are left over from another status column


class BooksForm(forms.Form):
    """The fields depend on what the upload asks for: a date, an account, a choice of duplicate books, or columns."""

    books_date = DateField(
        label="Books are as of",
        required=False,
        widget=DateInput,
    )
    books_account = forms.CharField(
        label="Account, if no column has it",
        required=False,
        max_length=32,
        widget=forms.TextInput({"list": "accounts"}),
    )

    def __init__(self, upload: Upload, question: dict[str, Any], data: Any = None) -> None:
        super().__init__(
            data, initial={"books_date": upload.as_of, "books_account": upload.books_account}, label_suffix=""
        )
        self.upload, self.question = upload, question
        if question.get("header"):
            self._add_mapping_fields()
        if question.get("several_days"):
            self.fields["several_days"] = forms.BooleanField(
                label="The file does hold several days' books", required=False
            )
        if duplicates := dict(sorted(question.get("rivals", {}).items())):  # PostgreSQL's JSON reorders keys
            adding = ("add_up", f"They add up, as the sources {', '.join(f'“{name}”' for name in duplicates.values())}")
            options = [adding, *((f"only:{name}", f"Store only {name}") for name in duplicates)]
            self.fields = {"rivals": forms.ChoiceField(label="These files", choices=options, widget=forms.RadioSelect)}
        elif question.get("date"):
            del self.fields["books_account"]
            self.fields["books_date"].required = not question.get("several_days")
        else:
            self.fields["books_account"].required = bool(question.get("account"))

    def _add_mapping_fields(self) -> None:
        question, options = self.question, self.question.get("options", {})
        names = [cell[:30] for cell in question["header"]]
        columns = [
            (str(n), name if name and names.count(name) == 1 else f"{name} (column {n + 1})".strip())
            for n, name in enumerate(names)
        ]
        for name, label in LABELS.items():
            blank = ("", "Choose" if name in REQUIRED else "Not in the file")
            self._add_choice(name, label, [blank, *columns], question["guess"].get(name))
        self._add_choice("unit", "Par is in", _UNITS, options.get("unit") or 1)
        self._add_choice("date_order", "Dates are", [*_AUTOMATIC, *DATE_ORDERS.items()], options.get("date_order"))
        marks = [*_AUTOMATIC, (".", "Point: 1,234.50"), (",", "Comma: 1.234,50")]
        self._add_choice("decimal_mark", "Decimal mark", marks, options.get("decimal_mark"))

        values = question.get("values", {})
        status_columns = [("", "No column"), *(column for column in columns if column[0] in values)]
        self._add_choice("status_column", "Leave rows out by", status_columns, options.get("status_column"))
        status = self.data.get("status_column", self.fields["status_column"].initial)
        self.status_values = values.get(str(status), {})
        left_out = {value.casefold() for value in options.get("leave_out", ())}
        self.fields["leave_out"] = _LenientMultipleChoiceField(
            label="Leave out",
            required=False,
            choices=[(f"={value}", f"{value or '(blank)'} ({count:,})") for value, count in self.status_values.items()],
            initial=[f"={value}" for value in self.status_values if value.casefold() in left_out],
            widget=forms.CheckboxSelectMultiple,
        )
        earlier_answers = self.upload.answers.get("members", {}).get(question.get("member", ""), {})
        self.fields["lines"] = forms.CharField(
            label="Lines to leave out of this file",
            required=False,
            initial=", ".join(map(str, earlier_answers.get("lines", ()))),
            widget=forms.TextInput({"placeholder": "12, 40-42"}),
        )

    def _add_choice(self, name: str, label: str, choices: list[tuple[str, str]], initial: object) -> None:
        self.fields[name] = forms.ChoiceField(
            label=label, choices=choices, required=False, initial="" if initial is None else str(initial)
        )

    def groups(self) -> dict[str, list[forms.BoundField]]:
        """The fields, in the groups in which the page shows them."""
        names = {
            "columns": list(LABELS),
            "figures": ["unit", "date_order", "decimal_mark"],
            "rows": ["status_column", "lines"],
            "file": ["books_date", "books_account"],
        }
        return {group: [self[name] for name in members if name in self.fields] for group, members in names.items()}

    def clean_lines(self) -> list[int]:
        lines: set[int] = set()
        for part in filter(None, re.split(r"[,;\s]+", self.cleaned_data["lines"])):
            if not (span := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part, re.ASCII)):
                raise forms.ValidationError("Give line numbers, such as 12, 40-42.")
            numbers = range(int(span[1]), int(span[2] or span[1]) + 1)
            if not 0 < len(numbers) <= _MOST_LINES - len(lines):
                raise forms.ValidationError(f"Give from 1 to {_MOST_LINES:,} lines, the lower number first.")
            lines.update(numbers)
        return sorted(lines)

    def choices(self) -> Choices:
        """The answers about columns and formats, which Tieout remembers for every file with the same header."""
        posted = self.cleaned_data
        columns = {name: int(posted[name]) for name in LABELS if posted.get(name)}
        if "unit" not in self.data:  # a program written for the first release posts only the columns
            return Choices(columns)
        left_out = [value for value in self.status_values if f"={value}" in posted["leave_out"]]
        return Choices(
            columns,
            unit=int(posted["unit"] or 1),
            date_order=posted["date_order"],
            decimal_mark=posted["decimal_mark"],
            status_column=int(posted["status_column"]) if posted["status_column"] else None,
            leave_out=tuple(left_out),
            keep=tuple(value for value in self.status_values if value not in left_out),
        )

    def answers(self) -> dict[str, Any]:
        """The answers that apply only to this upload, in the form in which `Upload.answers` stores them."""
        posted, question = self.cleaned_data, self.question
        if "rivals" in posted:
            return (
                {"add_up": True} if posted["rivals"] == "add_up" else {"only": posted["rivals"].removeprefix("only:")}
            )
        if not question.get("header"):
            return {"several_days": True} if posted.get("several_days") else {}
        for_this_file = {"sheet": question.get("sheet", ""), "lines": posted["lines"]}
        members = self.upload.answers.get("members", {})
        return (
            {"members": members | {question.get("member", ""): for_this_file}}
            if members or any(for_this_file.values())
            else {}
        )
