"""The walk in a duct: long leaps from tables where the way is clear, and short steps elsewhere."""
