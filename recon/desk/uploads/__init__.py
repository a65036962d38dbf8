"""Uploads: the files that were sent, and what became of each."""
