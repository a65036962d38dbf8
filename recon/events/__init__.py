"""What Tieout records and announces about its work: the audit trail and email."""
