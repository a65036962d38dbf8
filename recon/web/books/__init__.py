"""The pages that compare the firm's books with FICC's trades: Matches and Positions."""
