"""The pages for sending files, describing the firm's books and withdrawing a file."""
