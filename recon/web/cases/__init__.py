"""The queue of cases, and a case's page."""
