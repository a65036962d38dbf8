"""One module for each subcommand of `tieout`. Django finds them by their file names."""
