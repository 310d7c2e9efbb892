"""Exact top-k on-shelf utility mining."""
