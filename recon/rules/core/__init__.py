"""What every rule shares: its declaration, its inputs, exact arithmetic, and the verdict on its comparisons."""
