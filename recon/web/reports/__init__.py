"""The pages of a stored report: its rows, and its checks rule by rule."""
