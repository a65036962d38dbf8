"""Settings: accounts, tolerances, calendars and the reports that each account expects."""
