"""What people ask and do, with one folder for each subject. Nothing here knows of HTTP.

Each subject has modules that answer questions, and `actions`, where every change has its permission and its audit
entry. A subject imports only those before it: people, settings, reports, trades, books, cash, breaks, cases, uploads,
days.
"""
