"""The nodes of the expression tree that a system is made of, each with its table and its samples."""
