"""A model with its estimate or its draws, and the numbers that follow from them."""
