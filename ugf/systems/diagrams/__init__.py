"""Decision diagrams, for structures with any amount of sharing, and the minimal cut sets read from them."""
