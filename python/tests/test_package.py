import ast
import json
import unittest
from pathlib import Path

import framewell

PACKAGE = Path(framewell.__file__).parent


class PackageTest(unittest.TestCase):
    def test_has_the_version_of_the_npm_package(self):
        npm = json.loads((PACKAGE / "../../package.json").read_text())
        self.assertEqual(framewell.__version__, npm["version"])

    def test_keeps_to_the_grammar_of_python_3_9(self):
        for path in PACKAGE.glob("*.py"):
            ast.parse(path.read_text(encoding="utf-8"), path.name, feature_version=(3, 9))
