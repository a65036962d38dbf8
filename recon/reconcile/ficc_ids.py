"""FICC pads one id to different widths on different reports."""

_WIDEST = 16


def bare(number: str | None) -> str:
    """Empty for an id that is blank or all zeros, which names nothing."""
    return (number or "").strip().lstrip("0")


def spellings(number: str | None) -> list[str]:
    """Every way that it may be stored, so that an index can still be used."""
    digits = bare(number)
    return [digits.zfill(width) for width in range(len(digits), _WIDEST + 1)] if digits else []


def has_a_page(number: str | None) -> bool:
    """Ids are read as text, and an address cannot hold every text."""
    return bool(number and bare(number) and number.isascii() and number.isalnum())
