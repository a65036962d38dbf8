"""Running Tieout: its processes, the demo, backups and retention."""
