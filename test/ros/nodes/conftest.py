"""The tests in this folder run real processes over real DDS, on loopback."""

import pytest
import yaml

pytest.importorskip("rclpy", reason="ROS 2 is missing: run make setup")

from ros_rig import write_room

from slap_planner.ros.launch.processes import isolate


@pytest.fixture(scope="session", autouse=True)
def on_loopback():
    """Also for the tests that start a process with no rig."""
    isolate()


@pytest.fixture(scope="session")
def room(tmp_path_factory):
    return write_room(tmp_path_factory.mktemp("room"))


@pytest.fixture
def rig(stack):
    """The module's ``stack``. Whatever a test does, no node may crash and no command be unsafe."""
    logged = stack.log.stat().st_size
    yield stack
    print(stack.log.read_bytes()[logged:].decode())
    crashed = stack.nodes.ended()
    stack.nodes.start(*crashed)
    assert not crashed
    stack.check_commands()


@pytest.fixture(scope="session")
def workplace(room):
    """The room, with places, a route, a stairwell and a dock."""
    site = yaml.safe_load(room.read_text()) | {
        "places": {"desk": [2.8, 1.5, 0], "shelf": [2.8, 2.2, 1.57]},
        "routes": {"round": ["desk", "shelf"]},
        "zones": [
            {"name": "stairs", "kind": "keep_out", "polygon": [[5, 0], [6, 0], [6, 1], [5, 1]]}
        ],
        "dock": [0.25, 2.0, 3.14],
    }
    (path := room.with_name("workplace.yaml")).write_text(yaml.safe_dump(site))
    return path
