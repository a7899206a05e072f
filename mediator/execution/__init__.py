"""Running a plan: operators on frames, expressions, and calls to sources."""
