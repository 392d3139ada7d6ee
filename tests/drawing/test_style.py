from ecolv.drawing import literal, panels


def test_names_are_short_and_never_mathematics():
    assert literal("$x$\n") == r"\$x\$ "
    assert len(literal("a" * 100, 30)) == 30


def test_a_notebook_can_show_a_figure():
    assert panels()[0]._repr_png_().startswith(b"\x89PNG")
