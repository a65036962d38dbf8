"""Joining breaks into cases. Of the Open Commitment, the P&S and the books, one is usually the odd one out."""
