"""Work that joins dynamics, algebra and theory."""
