"""Rules on trades: the Open Commitment, the Purchase and Sale report, and the roll-forward between them."""
