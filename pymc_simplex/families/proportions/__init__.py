"""Families for one proportion: what they share, and a file for each law."""
