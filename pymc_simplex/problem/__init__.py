"""A design and a family joined into arrays: parameters, group structure and names."""
