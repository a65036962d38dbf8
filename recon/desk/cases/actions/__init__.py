"""What people do about cases, beyond acting on their breaks."""
