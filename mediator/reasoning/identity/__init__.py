"""One thing under many names, across sources.

`gathering` finds the links and applies the `keys`, `names` makes entities of them, and `resolver` is one query's view
of those. `rewriting` makes a query read every name. `scores` is apart: it proposes links, and applies none.
"""
