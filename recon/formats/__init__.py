"""Dates as the desk reads them, on every page and in the admin site."""
