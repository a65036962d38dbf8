"""Groups an account's breaks into cases, each with one cause.

A trade appears on the Open Commitment, on the P&S and in the firm's books. When two of them agree, the third is usually
at fault. Start reading at `store.regroup` and `grouping.diagnose`; docs/cases.md lists the causes.
"""
