"""The estimators: arrays in, a frozen record out."""
