"""Adaptive integration in log-abundance, on JAX."""
