"""The pages that set the firm's books beside the street."""
