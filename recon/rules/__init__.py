"""Frames in, findings out. Nothing here knows of Django or a database."""
