"""The Cash, Entitlements and Activity pages."""
