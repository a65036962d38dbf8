"""What the pages of every subject share: access, tables, downloads and the way figures are written."""
