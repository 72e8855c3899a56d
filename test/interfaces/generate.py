"""Generate the message packages that the ROS wheels lack, into the running virtual environment.

Each folder beside this file is one package, cut down to the types that the nodes use. Name
those that you want, or none for all.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

PREFIX = Path(sys.prefix)
MANIFEST = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>For tests.</description>
  <maintainer email="nobody@example.com">nobody</maintainer><license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""
CMAKE_LISTS = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators action_msgs geometry_msgs nav_msgs std_msgs)
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES geometry_msgs nav_msgs std_msgs)
ament_package()
"""


def mend_include_folders():
    """Point the wheels' CMake files at this environment's headers, not their build host's."""
    major, minor = sys.version_info[:2]
    host, python = f"/opt/python/cp{major}{minor}-cp{major}{minor}", f"python{major}.{minor}"
    folders = {
        f"{host}/include/{python}": sysconfig.get_path("include"),
        f"{host}/lib/{python}/site-packages/numpy/_core/include": np.get_include(),
    }
    for path in PREFIX.glob("share/*/cmake/export_*__rosidl_generator_pyExport.cmake"):
        text = path.read_text()
        for theirs, ours in folders.items():
            text = text.replace(theirs, ours)
        path.write_text(text)


def generate(definitions):
    """Build and install one package. Returns the tools' output if they fail, else nothing."""
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(PREFIX),
        "CMAKE_PREFIX_PATH": str(PREFIX),
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(shutil.copytree(definitions, Path(scratch) / definitions.name))
        files = " ".join(str(path.relative_to(source)) for path in source.glob("*/*"))
        (source / "package.xml").write_text(MANIFEST.format(name=source.name))
        (source / "CMakeLists.txt").write_text(CMAKE_LISTS.format(name=source.name, files=files))
        options = [
            f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DBUILD_TESTING=OFF",
        ]
        for step in (["-B", "build", *options], ["--build", "build", "--target", "install"]):
            done = subprocess.run(
                ["cmake", *step], cwd=source, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                return f"{source.name} could not be generated:\n{done.stdout}{done.stderr}"
    return ""


def main():
    if not (shutil.which("cmake") and shutil.which("c++")):
        sys.exit("Generating message packages needs cmake and g++. Install them.")
    mend_include_folders()
    here = Path(__file__).parent
    packages = [here / name for name in sys.argv[1:]] or sorted(here.glob("*_msgs"))
    with ThreadPoolExecutor() as pool:
        sys.exit("".join(pool.map(generate, packages)) or 0)


if __name__ == "__main__":
    main()
