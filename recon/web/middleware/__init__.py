"""Middleware: the guards that every request passes before it reaches a view."""
