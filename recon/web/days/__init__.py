"""The Today page, an account's day, and signing off."""
