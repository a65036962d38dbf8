"""The questions that people ask and the changes that they make, with one package for each subject.

Each subject has modules that answer questions. A subject that people can change also has `actions`, where every change
checks the user's role and writes an audit entry. Nothing here knows about HTTP.

A subject may import only the subjects before it in this list: people, settings, reports, trades, books, cash, breaks,
cases, uploads, days.
"""
