"""The forest cell by cell: where its timber stands, and where machines can go."""
