"""The pip build. colcon ignores this file; both run the same CMakeLists.txt for the messages."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

NAME = "isarac_planner"
ROOT = Path(__file__).resolve().parent
ROSIDL = importlib.util.find_spec("rosidl_adapter")  # absent where the ROS wheels do not exist

# rosidl opens the DDS type support by its bare file name; loading it first makes that succeed.
PRELOAD = """
import ctypes as _ctypes, pathlib as _pathlib
for _kind in ("fastrtps_c", "introspection_c"):
    _name = f"lib{package}__rosidl_typesupport_{{_kind}}.so"
    _ctypes.CDLL(str(_pathlib.Path(__file__).parents[1] / _name))
"""


class BuildWithShare(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            for folder in ("config", "launch", "msg"):
                target = Path(self.build_lib, NAME, "_share", folder)
                shutil.rmtree(target, ignore_errors=True)
                shutil.copytree(ROOT / folder, target, ignore=shutil.ignore_patterns("__pycache__"))


class BuildMessages(build_ext):
    def run(self) -> None:
        if not Path(sysconfig.get_path("include"), "Python.h").exists():
            sys.exit("Building the ROS messages needs Python's headers: install python3-dev.")
        package = (ROOT if self.editable_mode or self.inplace else Path(self.build_lib)) / NAME
        with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
            ours = pool.submit(self.cmake, ROOT, Path(scratch, NAME))
            tf2 = pool.submit(self.cmake, ROOT / "tf2_fallback", Path(scratch, "tf2_msgs"))
            self.collect(NAME, ours.result(), package)
            # There is no tf2_msgs wheel. Ours stays off sys.path, where it could hide a real one.
            self.collect("tf2_msgs", tf2.result(), package / "msg/_fallback/tf2_msgs")

    def collect(self, name: str, stage: Path, target: Path) -> None:
        """Copy the msg/ and the libraries of the ROS package `name` from `stage` to `target`."""
        target.mkdir(parents=True, exist_ok=True)
        generated = next(stage.glob(f"**/*-packages/{name}"))
        shutil.rmtree(target / "msg", ignore_errors=True)
        unwanted = shutil.ignore_patterns("__pycache__", "*.c")
        shutil.copytree(generated / "msg", target / "msg", ignore=unwanted)
        for library in [*generated.glob("*.so"), *stage.glob("lib/*.so")]:
            (target / library.name).unlink(missing_ok=True)  # a node may have it mapped
            shutil.copy(library, target)
        with (target / "msg/__init__.py").open("a") as init:
            init.write(PRELOAD.format(package=name))

    def cmake(self, source: Path, scratch: Path) -> Path:
        """Build and install the CMake project in `source`, and return the prefix that it filled."""
        # Not sys.prefix: pip puts build requirements in a prefix of their own.
        prefix = str(Path(ROSIDL.origin).parents[4])
        env = dict(os.environ, AMENT_PREFIX_PATH=prefix, CMAKE_PREFIX_PATH=prefix)
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # the generators start Python dozens of times
        build, stage = scratch / "build", scratch / "stage"
        options = [
            "-GNinja",
            "-DBUILD_TESTING=OFF",
            "-DPYTHON_ONLY=ON",
            f"-DPython3_EXECUTABLE={sys.executable}",
            f"-DCMAKE_INSTALL_PREFIX={stage}",
            "-DCMAKE_INSTALL_RPATH=$ORIGIN",
            "-DCMAKE_INSTALL_MESSAGE=NEVER",
        ]
        subprocess.run(["cmake", "-S", source, "-B", build, *options], env=env, check=True)
        subprocess.run(["cmake", "--build", build, "--target", "install"], env=env, check=True)
        return stage

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


setup(
    packages=[*find_packages(include=[NAME, f"{NAME}.*"], exclude=[f"{NAME}.msg"]), "isarac_sim"],
    package_dir={NAME: NAME, "isarac_sim": "sim/isarac_sim"},
    include_package_data=False,
    package_data={"": ["*.jinja", "*.js", "*.css"]},
    # The empty extension gives the wheel its platform tag.
    ext_modules=[Extension(f"{NAME}._messages", sources=[])] if ROSIDL else [],
    cmdclass={"build_ext": BuildMessages, "build_py": BuildWithShare},
)
