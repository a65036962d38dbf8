"""Cases: groups of breaks that share a cause, and the corrections and query emails that help to close them."""
