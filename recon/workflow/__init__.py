"""Every change that a person makes, with its permission and its audit entry."""
