"""What happens when people chase counterparties."""

from dataclasses import dataclass

from recon.events.types.breaks import OnBreak


@dataclass(frozen=True, kw_only=True)
class Chased(OnBreak):
    TYPE, ACTION = "break.chased", "chased"

    query: int
    counterparty: str
    checksum: str  # the SHA-256 of the query's text, so that the audit trail vouches for the text

    @property
    def detail(self) -> str:
        return f"Sent query {self.query} to {self.counterparty}."
