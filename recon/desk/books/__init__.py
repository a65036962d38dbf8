"""The firm's books beside the street: matches, near matches, translations and positions."""
