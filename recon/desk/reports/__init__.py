"""Stored reports: their original lines, and each rule's figures side by side."""
