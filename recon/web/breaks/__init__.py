"""The queue of breaks, and a break's page."""
