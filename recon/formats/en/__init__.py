"""The formats for English, which is the only language that Tieout has."""
