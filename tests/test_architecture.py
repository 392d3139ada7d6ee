"""The rules of docs/architecture.md."""

import ast
import inspect
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import ecolv

PACKAGE = Path(ecolv.__file__).parent
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}
LAYERS = [
    {"pools", "drawing"},
    {"dynamics", "equilibria", "theory"},
    {"assembly", "differentiable", "io"},
    {"perturbation", "fitting"},
    {"portfolio", "sweeps"},
    {"report"},
    {"cli"},
    {"__main__"},
]
KINDS = "RankOnePool", "MatrixPool", "RankOneModel", "MatrixModel"
LEVEL = {folder: level for level, folders in enumerate(LAYERS) for folder in folders}


def imports(module):
    """What a module imports from the package, even late or only for its types."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = module[: len(module) - node.level]
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                yield (*base, *name.split("."))


def test_folders_import_downwards_and_only_what_is_offered():
    for module in TREES:
        for target in imports(module):
            if target[0] != module[0] and target[0] in LEVEL:
                assert LEVEL[target[0]] < LEVEL.get(module[0], -1), (module, target)
                assert len(target) == 1, (module, target)


def test_only_a_notebooks_request_imports_upwards():
    """`_repr_html_` loads `report` by name when it is called. Nothing else may take that way."""
    by_name = {
        (module, node.args[0].value)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module")
        if isinstance(node.args[0], ast.Constant) and node.args[0].value.startswith(("ecolv", "."))
    }
    assert by_name == {(("_types",), "ecolv.report")}


def test_no_files_import_each_other_in_a_circle():
    order = TopologicalSorter({module: set(imports(module)) for module in TREES}).static_order()
    assert set(order) >= set(TREES)


def test_algorithms_neither_ask_a_pools_class_nor_reach_inside_it():
    for module, tree in TREES.items():
        for node in ast.walk(tree) if module[0] != "pools" else ():
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                assert not ast.unparse(node.args[1]).endswith(KINDS), module
            if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                assert not ast.unparse(node.value).endswith(("pool", "model", ")")) or (
                    module[0] == "theory" or node.attr.startswith(("__", "_replace"))
                ), (module, ast.unparse(node))


@pytest.mark.parametrize(
    "stub", sorted(PACKAGE.glob("*/__init__.pyi")), ids=lambda p: p.parent.name
)
def test_a_folder_offers_its_public_names_and_has_its_tests(stub):
    folder = import_module(f"ecolv.{stub.parent.name}")
    homes = {name: getattr(getattr(ecolv, name), "__module__", "") for name in ecolv.__all__}
    assert {n for n, home in homes.items() if home.startswith(folder.__name__)} <= set(dir(folder))
    for node in ast.parse(stub.read_text("utf-8")).body:
        assert all(hasattr(folder, alias.name) for alias in node.names)
    assert list((Path(__file__).parent / stub.parent.name).rglob("test_*.py"))


def test_nothing_public_is_typed_as_anything():
    for module in (ecolv, ecolv.portfolio, ecolv.theory, ecolv.theory.published):
        for value in (getattr(module, name) for name in module.__all__):
            members = vars(value).items() if inspect.isclass(value) else ()
            methods = [m for name, m in members if name[0] != "_" or name == "__init__"]
            for each in filter(callable, [value, *(getattr(m, "fget", m) for m in methods)]):
                assert "typing.Any" not in map(str, inspect.get_annotations(each).values()), each
