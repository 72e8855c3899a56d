"""The channels between the planner and the roadmap server. Only they load the planning code."""

import dataclasses

import numpy as np
from std_msgs.msg import UInt8MultiArray

from slap_planner.planning.policy import NO_ROUTE, Policy, Request
from slap_planner.ros.support.channels import Channel, arrays_message, arrays_of, json_channel
from slap_planner.ros.support.node import LATCHED


def _policy_message(policy: Policy) -> UInt8MultiArray:
    fields = {field.name: getattr(policy, field.name) for field in dataclasses.fields(policy)}
    fields["routes"] = np.vstack([NO_ROUTE, *policy.routes])
    return arrays_message(
        **fields, ends=np.cumsum([len(route) for route in policy.routes], dtype=int)
    )


def _policy_of(message: UInt8MultiArray) -> Policy:
    fields = arrays_of(message)
    fields["routes"] = np.split(fields["routes"], fields.pop("ends"))[:-1]
    return Policy(**fields)


REQUEST: Channel[Request] = json_channel("internal/request", LATCHED, Request)
POLICY = Channel("internal/policy", LATCHED, UInt8MultiArray, _policy_message, _policy_of)
