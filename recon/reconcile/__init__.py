"""Runs the checks that an account's reports call for, and keeps the account's breaks and cases up to date.

Start reading at `run`. It asks `jobs` which checks are out of date, and `outcome` runs and stores them. `sync` then
updates the breaks: `evidence` loads their findings, and `life` decides whether each break is open or closed.
"""
