"""Disorder averages: a plan of tasks, a store of what is done, and workers to do the rest."""
