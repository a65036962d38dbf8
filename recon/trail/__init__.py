"""What Tieout tells others of its work: the audit trail, and email."""
