"""Kept for programs written against the first release. Each kind in `recon.kinds` lists its own rules."""

from recon.kinds import KINDS

OWN_RULES = {kind.id: kind.own_rules for kind in KINDS.values()}
