"""Compares FICC's ids across reports, which pad the same id with zeros to different widths."""

_WIDEST = 16


def without_padding(number: str | None) -> str:
    """Return the id without its leading zeros. A blank or all-zero id names nothing, and gives ""."""
    return (number or "").strip().lstrip("0")


def padded_forms(number: str | None) -> list[str]:
    """Return the id at every width that it may be stored with, so that a query for it can use an index."""
    digits = without_padding(number)
    return [digits.zfill(width) for width in range(len(digits), _WIDEST + 1)] if digits else []


def has_a_page(number: str | None) -> bool:
    """Whether the id can have a page of its own. An id is read as free text, and not all text is safe in a URL."""
    return bool(number and without_padding(number) and number.isascii() and number.isalnum())
