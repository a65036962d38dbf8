"""The `Sheet` and `Policy` that are passed to the rules. They look their declarations up in `KINDS` and `RULES`."""

from recon.kinds import RULES, declared_kind
from recon.kinds.kind import ReportKind
from recon.rules.catalog import Rule
from recon.rules.inputs import Policy, Sheet


class ReportSheet(Sheet):
    @property
    def declared(self) -> ReportKind:
        return declared_kind(self.kind)


class AccountPolicy(Policy):
    def _declared(self, rule: str) -> Rule:
        return RULES[rule]
