"""Carry something from one place to another, and bring it back if it cannot be delivered.

With the stack running: python examples/delivery.py reception desk
"""

import argparse
import sys
import time

from slap_planner import api


def deliver(robot: api.Robot, sender: str, recipient: str, loading: float) -> bool:
    """Each trip waits for its turn, so that other people's jobs are not cut off."""
    collected = robot.go(sender, queue=True)
    if not collected.reached:
        print(f"Could not get to {sender}: {collected.reason}")
        return False
    print(f"At {sender}. Load the robot within {loading:g} s.")
    time.sleep(loading)
    delivered = robot.go(recipient, queue=True)
    if delivered.reached:
        print(f"Delivered to {recipient}.")
        return True
    print(f"Could not get to {recipient}: {delivered.reason}")
    if delivered.ending not in ("cancelled", "replaced"):  # or else somebody has taken over
        print(f"Back to {sender}: {robot.go(sender, queue=True).ending}.")
    return False


def main() -> int:
    """The exit status is 0 if it was delivered."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sender", help="a place")
    parser.add_argument("recipient", help="a place")
    parser.add_argument("--loading", type=float, default=30.0, help="seconds at the sender's")
    parser.add_argument("--namespace", default="")
    options = parser.parse_args()
    try:
        with api.Robot(options.namespace) as robot:
            return 0 if deliver(robot, options.sender, options.recipient, options.loading) else 1
    except (api.InputError, api.NoStackError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    sys.exit(main())
