"""Fail unless JUnit reports show that the tests on real ROS ran, and that no library lacked."""

import sys
from xml.etree import ElementTree

cases = {
    f"{case.get('classname')}.{case.get('name')}": case.find("skipped")
    for report in sys.argv[1:]
    for case in ElementTree.parse(report).iter("testcase")
}
on_ros = [name for name in cases if "test.ros.nodes" in name]
skipped = [
    name
    for name, skip in cases.items()
    if skip is not None and (name in on_ros or "is missing" in skip.get("message", ""))
]
if skipped or not on_ros:
    sys.exit(f"Tests were skipped: {skipped or 'all on ROS'}")
print(f"All {len(on_ros)} tests on real ROS ran.")
