"""For any pool, through its interaction matrix."""
