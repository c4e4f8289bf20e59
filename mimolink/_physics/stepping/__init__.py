"""The engine for molecules that depend on one another or on time. `engine` says how it works."""
