"""What the ORM is too slow or too loose for: bulk rows, frames and locks."""
