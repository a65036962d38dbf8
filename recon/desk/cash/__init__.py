"""Cash: what FICC should pay beside what it paid, DTC's entitlements and Pershing's activity."""
