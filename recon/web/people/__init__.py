"""The pages for logging in, a user's profile and the audit trail."""
