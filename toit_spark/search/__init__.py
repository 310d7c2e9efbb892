"""TOIT itself. It knows items and periods only as numbers, and nothing of files or clusters."""
