"""A small community for first steps."""

from ._matrix import MatrixPool

# Growth, then the effect on this species of each species in the same order.
_LAKE = {
    "Stonewort":     ( 0.90, -1.00, -0.35, -0.4, -1.50,  0.0,  0.1, -0.6,  0.00),
    "Pondweed":      ( 0.80, -0.45, -1.00, -0.3, -1.10,  0.0, -0.3, -0.4,  0.00),
    "Green algae":   ( 1.10, -0.40, -0.30, -1.0, -0.50, -1.2,  0.0,  0.2,  0.00),
    "Cyanobacteria": ( 0.80, -0.90, -0.70, -0.2, -1.00, -0.1,  0.0,  0.3,  0.00),
    "Water flea":    (-0.20,  0.15,  0.10,  0.7, -0.30, -0.4,  0.0, -0.8, -0.15),
    "Pond snail":    (-0.15,  0.20,  0.50,  0.0,  0.00,  0.0, -0.5, -0.5, -0.25),
    "Bream":         (-0.10, -0.20, -0.10,  0.1,  0.25,  0.4,  0.2, -0.5, -1.00),
    "Perch":         (-0.10,  0.05,  0.15,  0.0, -0.20,  0.1,  0.2,  0.5, -0.40),
}  # fmt: skip


def example_pool() -> MatrixPool:
    """A made-up shallow lake of eight species, with a clear state and a turbid one.

    The numbers were invented to tell that story. They are not measurements of these species.
    """
    rows = _LAKE.values()
    return MatrixPool([row[1:] for row in rows], [row[0] for row in rows], names=_LAKE)
