"""Fixed points, and counts and samples of viable subsets."""
