"""Business days: where each account stands, signing off, and the evidence pack."""
