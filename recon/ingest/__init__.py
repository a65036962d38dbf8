"""Turns a received file into stored reports, in three steps: receive, read and store.

The Celery tasks and the `ingest` command are thin wrappers around this package.
"""
