"""One ament_python package, which pip can install too."""

import re
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

MANIFEST = ElementTree.parse("package.xml")
SHARE = "share/slap_planner"
NODES = (
    "landmark_detector",
    "localizer",
    "obstacle_map",
    "roadmap_server",
    "rollout_planner",
    "simulated_create",
    "stack",
)
ROS_PYTHONS = 'python_version == "3.10" or python_version == "3.12"'


def shipped_files() -> list[tuple[str, list[str]]]:
    """What goes under share/, each file in the folder that it has in the checkout."""
    return [
        (f"{SHARE}/{path.parent.as_posix()}", [path.as_posix()])
        for folder in ("config", "launch", "maps")
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]


setup(
    name="slap_planner",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["slap_planner", "slap_planner.*"]),
    package_data={"slap_planner": ["py.typed"], "slap_planner.console": ["page/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/slap_planner"]),
        (SHARE, ["package.xml"]),
        *shipped_files(),
    ],
    # CI runs each lower bound: see .ci/humble.txt.
    install_requires=[
        "aiohttp>=3.8.1",
        "cronsim>=2.6",
        "matplotlib>=3.5",
        "networkx>=2.4",
        "numba>=0.55",
        "numpy>=1.21",
        "opencv-contrib-python-headless>=4.5.4",
        # From 4.12 on, OpenCV's wheels would replace a ROS installation's NumPy with NumPy 2.
        f"opencv-contrib-python-headless<4.12; {ROS_PYTHONS}",
        "paho-mqtt>=1.5.1",
        "pillow>=9",
        "python-dateutil>=2.8.1",
        "pyyaml>=5.4",
        "qrcode>=7.3.1",
        "rosbags>=0.10.11",
        "scipy>=1.8",
        "tqdm>=4.57",
    ],
    extras_require={
        "ros": re.findall(r"^[^#\s]+", Path("requirements-ros.txt").read_text(), re.MULTILINE),
        "render": ["moderngl", "trimesh"],
        "test": ["hypothesis", "playwright", "psutil", "pypdfium2", "pytest>=6.2", "pytest-xdist"],
        "lint": ["mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML==6.0.12.20261230"],
    },
    entry_points={
        "console_scripts": [
            "slap = slap_planner.cli.main:main",
            "robot_model = slap_planner.ros.__main__:main",
            *(f"{node} = slap_planner.ros.__main__:main" for node in NODES),
        ]
    },
    zip_safe=False,  # Numba caches beside its source
)
