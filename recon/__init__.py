"""Tieout: reconciles a mortgage-backed securities dealer's clearing reports."""
