"""The firm's books compared with FICC's open trades: matches, near matches, translations and positions."""
