"""Actions on uploads and reports: upload, describe, set aside, withdraw and reinstate."""
