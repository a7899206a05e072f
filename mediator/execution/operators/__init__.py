"""An operator a file. Each takes its node of the plan, `Hints` and the `Run`, and yields batches of rows."""
