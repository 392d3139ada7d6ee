"""For species that share one resource, where viability is a knapsack problem."""
