"""Django's PostgreSQL backend, for a network on which a host can vanish and a process can freeze."""
