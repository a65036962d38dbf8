"""The web pages: a package for each subject, `common` for what the subjects share, and `middleware`."""
