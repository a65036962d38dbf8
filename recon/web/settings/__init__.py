"""The settings pages that are outside the admin."""
