"""Breaks: the queues, their filters, and the actions that people take on breaks."""
