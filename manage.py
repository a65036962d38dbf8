#!/usr/bin/env python
"""The `tieout` command, for a checkout."""

from recon.cli import main

if __name__ == "__main__":
    main()
