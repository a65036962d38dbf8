"""FICC pads one id to different widths on different reports."""

_WIDEST = 16


def without_padding(number: str | None) -> str:
    """Empty for an id that is blank or all zeros, which names nothing."""
    return (number or "").strip().lstrip("0")


def padded_forms(number: str | None) -> list[str]:
    """Every way that it may be stored, so that an index can still be used."""
    digits = without_padding(number)
    return [digits.zfill(width) for width in range(len(digits), _WIDEST + 1)] if digits else []


def has_a_page(number: str | None) -> bool:
    """Ids are read as text, and an address cannot hold every text."""
    return bool(number and without_padding(number) and number.isascii() and number.isalnum())
