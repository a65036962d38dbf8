"""Rules on the reports from netting to cash."""
