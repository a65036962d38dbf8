"""Tests that start real web servers, workers, PostgreSQL and Redis."""
