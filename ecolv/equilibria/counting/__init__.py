"""Counting, listing, sampling and searching the viable subsets."""
