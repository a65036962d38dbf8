"""What Tieout records and announces about its work: typed events, the audit trail that stores them, and the outbox."""
