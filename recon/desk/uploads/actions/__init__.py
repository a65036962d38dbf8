"""What people do to uploads and reports: send, describe, set aside, withdraw and reinstate."""
