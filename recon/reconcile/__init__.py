"""Runs the rules that an account's reports call for, and keeps its breaks in step with them."""
