"""The pages for search, a trade, an obligation and exposure."""
