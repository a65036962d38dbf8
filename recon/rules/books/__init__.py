"""Rules that match the firm's own books to FICC's open trades."""
