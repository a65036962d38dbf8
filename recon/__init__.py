"""Tieout: reconciles a mortgage-backed securities dealer's clearing reports."""

from recon import compat

compat.install()
