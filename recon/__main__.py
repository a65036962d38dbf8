"""Runs the `tieout` command as `python -m recon`."""

from recon.cli import main

main()
