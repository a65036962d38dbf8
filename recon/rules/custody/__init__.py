"""Rules on DTC's dividend statement and Pershing's bookkeeping activity."""
