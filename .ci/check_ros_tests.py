"""Fail unless a JUnit report shows that the tests on real ROS ran, every one of them."""

import sys
from xml.etree import ElementTree

cases = {
    f"{case.get('classname')}.{case.get('name')}": case.find("skipped") is not None
    for case in ElementTree.parse(sys.argv[1]).iter("testcase")
}
on_ros = {name: skipped for name, skipped in cases.items() if "test.ros.nodes" in name}
if not on_ros or any(on_ros.values()):
    sys.exit(f"ROS tests were skipped: {[name for name in on_ros if on_ros[name]] or 'all'}")
print(f"All {len(on_ros)} tests on real ROS ran.")
