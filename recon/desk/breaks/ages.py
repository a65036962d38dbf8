"""The bands that open breaks are sorted into by age."""

# The lowest and highest age in each band, in business days. The last band has no upper limit.
AGES = {"0-1": (0, 1), "2-4": (2, 4), "5-9": (5, 9), "10-": (10, None)}


def age_label(band: str) -> str:
    low, high = AGES[band]
    return f"{low} days or more" if high is None else f"{low}–{high} days"
