"""Subscriptions: the whole answer to a query, and then how it changes.

A `Watch` evaluates a query again whenever its answer may have changed, and keeps the latest answer. A `Reader` keeps
the answer that it last told of, and subtracts. So a slow reader gets many changes as one, and holds one answer
however far behind it is. The `Monitor` follows the local stores for all watches, and wakes only those that have a
pattern which a changed triple matches.
"""
