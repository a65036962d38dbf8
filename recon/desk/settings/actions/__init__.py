"""The changes that an administrator makes to the settings."""
