"""Actions on users, and on their ways of logging in: passwords, single sign-on, login links and API tokens."""
