"""Cash: what FICC should have paid compared with what it paid, DTC's entitlements, and Pershing's activity."""
