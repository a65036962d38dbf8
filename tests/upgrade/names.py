"""Every module of a release, and every public name that it defined, still imports. It needs git history, as
`releases.py` does, so only CI asks for it."""

import ast
import io
import subprocess
import tarfile
from importlib import import_module
from types import ModuleType

import pytest

from recon.storage.paths import ROOT

RELEASES = ["5071e20", "eb8f705"]
# Programs know these by their routes and flags, so only the latest release's names are kept.
DOORS = ("recon.web", "recon.api", "recon.admin", "recon.management")


def modules_of(release):
    archive = subprocess.run(["git", "archive", release, "parsers", "recon"], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in files:
            if member.name.endswith(".py") and not member.name.endswith("__main__.py"):
                name = member.name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
                yield name, ast.parse(files.extractfile(member).read())


def public_names(tree):
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, True
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((one.id, False) for one in getattr(target, "elts", [target]) if isinstance(one, ast.Name))


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_still_imports(release):
    lost, seen = [], 0
    for name, tree in modules_of(release):
        if release != RELEASES[-1] and name.startswith(DOORS):
            continue
        module = import_module(name)
        for public, is_callable in public_names(tree):
            if public.startswith("_") or public == "logger":
                continue
            seen += 1
            found = getattr(module, public, module)
            if isinstance(found, ModuleType) or (is_callable and not callable(found)):
                lost.append(f"{name}:{public}")
    assert seen > 500 and lost == []
