"""Read-only answers for the pages, the API and the commands: days, trades, exposure, causes."""
