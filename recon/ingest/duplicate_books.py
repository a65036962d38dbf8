"""Handles an archive in which several files hold different books for the same account and day.

No such file silently replaces another. Either they add up as separate sources, or a person chooses one.
"""

import re
from collections import defaultdict
from pathlib import PurePosixPath
from typing import Any

from parsers import Rejected
from parsers.problems import Claim, refusal
from recon.ingest.arrivals import Arrival, Contents, Question
from recon.ingest.books import from_source
from recon.ingest.how_read import note_file_left_out
from recon.ingest.receive import source_name
from recon.models import Kind, Report, Upload

_DATE, _MARKS = re.compile(r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d"), re.compile(r"[\W_]+")


def resolve_duplicates(upload: Upload, contents: Contents) -> None:
    """Changes `contents` so that duplicate books are separate sources, or so that only the chosen file remains.

    The files add up if a person said so, or if their names match sources that the accounts have had before. If nothing
    decides the matter, this raises `Question`.
    """
    by_day = defaultdict(list)
    for arrival in contents.arrivals:
        if arrival.report.kind == Kind.BOOKS:
            by_day[arrival.account, arrival.report.business_date].append(arrival)
    duplicates = {slot: group for slot, group in by_day.items() if len({item.report.digest for item in group}) > 1}
    names = list(dict.fromkeys(item.report.member for group in duplicates.values() for item in group))
    if not names:
        return
    if (only := upload.answers.get("only")) in names:
        left_out = [item for group in duplicates.values() for item in group if item.report.member != only]
        if all(any(item.report.member == only for item in group) for group in duplicates.values()):
            contents.arrivals = [item for item in contents.arrivals if not any(item is other for other in left_out)]
            for group in duplicates.values():
                kept = next(item for item in group if item.report.member == only)
                for other in (item for item in group if item is not kept):
                    note_file_left_out(kept, other, upload.answers.get("only_by", ""))
            contents.notices.append(f"Of {', '.join(names)}, only {only} is stored, as was said on this page.")
            return
    sources = _sources_of(names, upload.source, duplicates)
    stored_books = Report.objects.filter(
        kind=Kind.BOOKS, withdrawn=False, account__code__in=[code for code, _ in duplicates]
    )
    if not upload.answers.get("add_up") and set(sources.values()) - set(stored_books.values_list("source", flat=True)):
        code, day = next(iter(duplicates))
        reason = (
            f"{' and '.join(names)} each hold books of {code} for {day}; say on the upload's page "
            "whether they add up, or send each with its own --source"
        )
        cause = Rejected(refusal(reason).problems, [Claim(Kind.BOOKS, *slot) for slot in duplicates])
        raise Question(cause, rivals=sources)
    for arrival in (item for group in by_day.values() for item in group if item.report.member in sources):
        from_source(arrival.report, sources[arrival.report.member])
    contents.notices += [
        f"{name} is the source “{source}”, and adds to the others." for name, source in sources.items()
    ]


def _sources_of(names: list[str], source: str, duplicates: dict[Any, list[Arrival]]) -> dict[str, str]:
    """Derives a source from each file's name, without its date, so that the next day's file has the same source.

    If that would give two files of one account and day the same source, the full names are used.
    """
    stems = {name: _DATE.sub("", name.removesuffix(PurePosixPath(name).suffix)) for name in names}
    undated = {name: source_name(f"{source} {_MARKS.sub(' ', stem)}") for name, stem in stems.items()}
    clash = any(
        len({undated[arrival.report.member] for arrival in group}) < len(group) for group in duplicates.values()
    )
    return {name: source_name(f"{source} {name}"[-64:]) for name in names} if clash else undated
