"""People: who may log in, and with what role."""
