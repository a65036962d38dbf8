"""Two files of one archive that hold books for the same account and day. Neither replaces the other in silence."""

import re
from collections import defaultdict
from pathlib import PurePosixPath
from typing import Any

from parsers import Rejected
from parsers.problems import Claim, refusal
from recon.ingest.arrivals import Arrival, Contents, Question
from recon.ingest.books import from_source
from recon.ingest.receive import source_name
from recon.models import Kind, Report, Upload

_DATE, _MARKS = re.compile(r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d"), re.compile(r"[\W_]+")


def resolve_duplicates(upload: Upload, contents: Contents) -> None:
    """They add up if a person says so, or if their names are sources that the account has had before."""
    by_day = defaultdict(list)
    for arrival in contents.arrivals:
        if arrival.report.kind == Kind.BOOKS:
            by_day[arrival.account, arrival.report.business_date].append(arrival)
    rivals = {slot: own for slot, own in by_day.items() if len({one.report.digest for one in own}) > 1}
    names = list(dict.fromkeys(one.report.member for own in rivals.values() for one in own))
    if not names:
        return
    if (only := upload.answers.get("only")) in names:
        left_out = [one for own in rivals.values() for one in own if one.report.member != only]
        if all(any(one.report.member == only for one in own) for own in rivals.values()):
            contents.arrivals = [one for one in contents.arrivals if not any(one is other for other in left_out)]
            contents.notices.append(f"Of {', '.join(names)}, only {only} is stored, as was said on this page.")
            return
    sources = _sources_of(names, upload.source, rivals)
    held = Report.objects.filter(kind=Kind.BOOKS, withdrawn=False, account__code__in=[code for code, _ in rivals])
    if not upload.answers.get("add_up") and set(sources.values()) - set(held.values_list("source", flat=True)):
        code, day = next(iter(rivals))
        reason = (
            f"{' and '.join(names)} each hold books of {code} for {day}; say on the upload's page "
            "whether they add up, or send each with its own --source"
        )
        cause = Rejected(refusal(reason).problems, [Claim(Kind.BOOKS, *slot) for slot in rivals])
        raise Question(cause, rivals=sources)
    for arrival in (one for own in by_day.values() for one in own if one.report.member in sources):
        from_source(arrival.report, sources[arrival.report.member])
    contents.notices += [
        f"{name} is the source “{source}”, and adds to the others." for name, source in sources.items()
    ]


def _sources_of(names: list[str], source: str, rivals: dict[Any, list[Arrival]]) -> dict[str, str]:
    """Each file's name less its date, so that tomorrow's is the same source."""
    stems = {name: _DATE.sub("", name.removesuffix(PurePosixPath(name).suffix)) for name in names}
    undated = {name: source_name(f"{source} {_MARKS.sub(' ', stem)}") for name, stem in stems.items()}
    clash = any(len({undated[one.report.member] for one in own}) < len(own) for own in rivals.values())
    return {name: source_name(f"{source} {name}"[-64:]) for name in names} if clash else undated
