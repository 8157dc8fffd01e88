import ast
from pathlib import Path

import fem_oven

LAYERS = [
    "case",
    "fem",
    "mesh",
    "radiation",
    "physics",
    "model",
    "results",
    "solver",
    "render",
    "runs",
    "stress",
    "exchange",
    "reduction",
    "analysis",
    "cli",
]


def test_imports_point_up_the_layers_only():
    root, wrong = Path(fem_oven.__file__).parent, []
    for rank, layer in enumerate(LAYERS):
        for path in (root / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else []
                if parts[:1] == ["fem_oven"] and set(parts[1:2]) & set(LAYERS[rank + 1 :]):
                    wrong.append(f"{path.relative_to(root)} imports {node.module}")
    assert not wrong
