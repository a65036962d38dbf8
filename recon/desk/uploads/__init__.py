"""Uploads: the files that were sent to Tieout, and what happened to each."""
