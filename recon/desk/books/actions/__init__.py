"""Actions on the firm's books: matching by hand, and accepting suggested translations."""
