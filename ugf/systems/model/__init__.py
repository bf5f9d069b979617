"""What users build: components, structures and networks. They hold a checked model and no numerics."""
