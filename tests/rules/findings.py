"""What a rule's one finding says, beyond the figures that differ."""

import json

from recon.rules.core.verdict import judge


def finding(comparisons):
    """Its amount is in cents, and `fields` has each differing field with its working and lines."""
    [row] = judge(comparisons).findings.rows(named=True)
    return row | {"fields": json.loads(row["fields"])}
