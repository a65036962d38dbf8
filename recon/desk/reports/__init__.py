"""Stored reports: their original lines, and the expected and actual figures that each rule compared."""
