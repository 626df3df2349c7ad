"""Surfaces, materials and one reader per file format."""
