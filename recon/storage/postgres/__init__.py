"""Django's PostgreSQL backend, extended so that a vanished host or a frozen process does not hold locks for ever."""
