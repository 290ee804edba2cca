"""Where the grammar, templates, library and example city are: inside a wheel, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

GRAMMARS = _ROOT / "grammars"
TEMPLATES = _ROOT / "templates"
LIBRARY = _ROOT / "models"
EXAMPLE_DATA = _ROOT / "examples" / "city"
