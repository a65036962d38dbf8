"""Matching by hand, and accepting translations."""
