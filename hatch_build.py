"""The build hook that compiles the order path with mypyc when `OMS_COMPILE=1`. Any other build is left alone."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def wanted() -> bool:
    return os.environ.get("OMS_COMPILE", "") not in ("", "0")


class CompileHook(BuildHookInterface):
    """Adds to the wheel an extension for each module that pyproject.toml names. Python imports it before the source."""

    def dependencies(self) -> list[str]:
        # mypyc checks the types first, so it needs the libraries that they come from.
        return [*self.config["compiler"], *self.metadata.core.dependencies] if wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = None
        if not wanted():
            return
        if version == "editable":
            raise RuntimeError("OMS_COMPILE=1 needs an ordinary install: an editable one runs the source as it stands")
        # In a copy laid out as it is installed, so that no extension is left beside the source to shadow an edit.
        scratch = self._scratch = Path(tempfile.mkdtemp())
        for package in self.build_config.packages:
            shutil.copytree(Path(self.root, package), scratch / Path(package).name)
        modules = self.config["modules"].items()
        names = [f"{package.replace('.', '/')}/{name}.py" for package, names in modules for name in names]
        (scratch / "setup.py").write_text(
            "from mypyc.build import mypycify\nfrom setuptools import setup\n"
            f"setup(packages=[], ext_modules=mypycify({[*self.config['mypy-args'], *names]!r}, opt_level='2', "
            "debug_level='0', group_name='oms_order_path'))\n"
        )
        subprocess.run([sys.executable, "setup.py", "--quiet", "build_ext", "--build-lib=lib"], cwd=scratch, check=True)
        for extension in (scratch / "lib").rglob("*.so"):
            build_data["force_include"][str(extension)] = str(extension.relative_to(scratch / "lib"))
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch is not None:
            shutil.rmtree(self._scratch)
