"""Cases: the breaks that share a cause, and the corrections and queries that settle them."""
