"""The TOML file, and the shorthands that stand for it."""
