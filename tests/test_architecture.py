import ast
import re
from collections import Counter
from pathlib import Path

from hazdsl.emit.inliner import read_module

PACKAGE = Path(__file__).parents[1] / "hazdsl"
# A module imports only from its own layer and earlier ones.
LAYERS = [
    "runtime",
    "version",
    "bundle",
    "cache",
    "ir",
    "syntax",
    "checking",
    "passes",
    "emit",
    "report",
    "result",
    "model",
    "inspection",
    "studies",
    "__init__",
    "cli",
    "__main__",
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_run_one_way():
    backward = []
    for path in PACKAGE.rglob("*.py"):
        own = LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        layers = ((name + ".__init__").split(".")[1] for name in imports_of(path) if name.split(".")[0] == "hazdsl")
        backward += [
            (path.name, layer) for layer in layers if LAYERS.index(layer if layer in LAYERS else "__init__") > own
        ]
    assert backward == []


def runtime_modules():
    paths = (path for path in (PACKAGE / "runtime").rglob("*.py") if path.stem != "__init__")
    return [read_module(".".join(path.relative_to(PACKAGE / "runtime").with_suffix("").parts)) for path in paths]


def test_run_time_modules_can_share_one_file():
    defined, imported = Counter(), {}
    for module in runtime_modules():
        assert "hazdsl.runtime" not in module.code and "__file__" not in module.code, module.name
        for node in ast.parse(module.code).body:
            targets = [node.target] if isinstance(node, ast.AnnAssign) else getattr(node, "targets", [])
            defined.update(
                part.id for target in targets if target for part in ast.walk(target) if isinstance(part, ast.Name)
            )
            defined.update([node.name] if isinstance(node, ast.FunctionDef | ast.ClassDef) else [])
        imported |= {line: line.split()[-1] for line in module.imports}
    defined.update(imported.values())
    defined.update(
        re.findall(r"^def (\w+)", "".join(p.read_text() for p in PACKAGE.parent.glob("templates/*.py.j2")), re.M)
    )
    assert [name for name, count in defined.items() if count > 1] == []


def test_the_compiler_knows_no_model_by_name():
    pattern = re.compile(r"""["'](mcv|mcn|equity|T_best|alpha_max|shipments|government|carrier|uses|team|open)["']""")
    sources = [
        path for layer in ("runtime", "ir", "checking", "passes", "emit") for path in (PACKAGE / layer).rglob("*.py")
    ]
    sources += PACKAGE.parent.glob("templates/*.j2")
    assert [path.name for path in sources if pattern.search(path.read_text(encoding="utf-8"))] == []
