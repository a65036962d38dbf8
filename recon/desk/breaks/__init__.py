"""Breaks: the queue, its filters, and what people decide about each break."""
