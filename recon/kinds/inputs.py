"""The `Sheet` and `Policy` that are passed to the rules. They look their declarations up in `KINDS` and `RULES`."""

from recon.kinds import RULES, declared_kind
from recon.kinds.kind import ReportKind
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.rule import Rule


class ReportSheet(Sheet):
    @property
    def declared(self) -> ReportKind:
        return declared_kind(self.kind)


class AccountPolicy(Policy):
    def _declared(self, rule: str) -> Rule:
        return RULES[rule]
