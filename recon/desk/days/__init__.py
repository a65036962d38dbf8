"""Business days: each account's status, signing off, and the evidence pack."""
