"""From a formula and a frame to validated arrays. The only layer that knows formulaic."""
