"""The subcommands of `tieout`, and the helpers that they share."""
