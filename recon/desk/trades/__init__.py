"""Trades and pool obligations: search, the history of each, and the exposure that they add up to."""
