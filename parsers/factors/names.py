"""What the name of an agency's file says. A name is used only where the file's content is silent."""

import re
from datetime import date
from pathlib import PurePosixPath

_MONTH = r"((?:19|20)\d\d)(0[1-9]|1[0-2])"
_GINNIE = re.compile(rf"factor(a[12]|b[12]|aplat|aadd)(?![a-z0-9])(?:[_-]{_MONTH}(?!\d))?")
_FANNIE = re.compile(rf"fnm_mf_{_MONTH}(\d\d)?(?!\d)")
_FREDDIE = re.compile(r"(?<![a-z0-9])fd(\d\d)(0[1-9]|1[0-2])([0-3]\d)(?!\d)")
_SERIES = {"a1": "preliminary", "a2": "preliminary", "b1": "final", "b2": "final", "aplat": "platinum"}


def _find(pattern: re.Pattern[str], path: str) -> re.Match[str] | None:
    """`path` may be an archive's name and its member's, joined by a slash. The member's is tried first."""
    return next(filter(None, map(pattern.search, reversed(PurePosixPath(path.lower()).parts))), None)


def agency(path: str) -> str:
    """The agency that names its files in this way, or ""."""
    patterns = {"ginnie": _GINNIE, "fannie": _FANNIE, "freddie": _FREDDIE}
    return next((name for name, pattern in patterns.items() if _find(pattern, path)), "")


def ginnie_series(path: str) -> str:
    found = _find(_GINNIE, path)
    return _SERIES.get(found[1], "additional") if found else ""


def likely_month(path: str) -> date | None:
    """The month that a Ginnie Mae file probably governs, which is the one after the month in its name."""
    found = _find(_GINNIE, path)
    if not (found and found[2]):
        return None
    year, month = int(found[2]), int(found[3])
    return date(year + month // 12, month % 12 + 1, 1)


def published_on(path: str) -> date | None:
    """The day in the name of a Fannie Mae or Freddie Mac file."""
    try:
        if found := _find(_FREDDIE, path):
            return date(2000 + int(found[1]), int(found[2]), int(found[3]))
        if (found := _find(_FANNIE, path)) and found[3]:
            return date(*map(int, found.groups()))
    except ValueError:
        pass
    return None
