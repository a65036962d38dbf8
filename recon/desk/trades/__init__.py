"""Trades and pool obligations: finding them, their history, and the exposure that they add up to."""
