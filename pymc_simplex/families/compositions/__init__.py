"""Families for shares of a whole."""
