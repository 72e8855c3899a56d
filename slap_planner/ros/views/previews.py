"""The route that the robot would take, for those who only ask."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from nav_msgs.srv import GetPlan

from slap_planner.errors import InputError
from slap_planner.files.documents import checked_point
from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.models.geometry import Array
from slap_planner.navigation.goals import goal_fault
from slap_planner.navigation.reasons import Code
from slap_planner.planning.forecast import stretches
from slap_planner.planning.policy import NO_ROUTE
from slap_planner.planning.server import RoadmapServer
from slap_planner.ros.console.channels import ANSWER, PREVIEW, Outlook, Question, outlook_of
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.messages import path_message
from slap_planner.ros.topics.wiring import framed_pose
from slap_planner.stack.roadmap_server import RoadmapServerComponent
from slap_planner.world.grid import FREE


class NoPathError(InputError):
    """``code`` is the name that Nav2 has for the cause."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class Previews:
    """Serves ``make_plan`` and the console. Nothing here changes the server."""

    def __init__(self, node: StackNode, component: RoadmapServerComponent) -> None:
        self._node, self._component = node, component
        node.create_service(GetPlan, "make_plan", self._make_plan)
        self._send_answer = ANSWER.sender(node)
        PREVIEW.listen(node, self._answer)

    def path(self, start: PoseStamped | None, goals: Sequence[PoseStamped]) -> Path:
        """The most likely one through ``goals``, from the robot if there is no ``start``."""
        if not goals:
            raise NoPathError("NO_VIAPOINTS_GIVEN", "there is no goal")
        belief, legs = self._start(start), []
        for goal in [self._pose(each) for each in goals]:
            legs += [route for route, _ in self._stretches(belief, goal)[0]]
            belief = Belief(goal, KNOWN_POSE)
        return path_message(self._node.map_header(), np.vstack(legs), belief.mean[2])

    @property
    def _server(self) -> RoadmapServer:
        if self._component.server is None:
            raise NoPathError("UNKNOWN", "the changed site has no roadmap yet")
        return self._component.server

    def _make_plan(self, request: GetPlan.Request, response: GetPlan.Response) -> GetPlan.Response:
        """An empty path has its reason in the log. As in move_base, no frame means no start."""
        start = request.start
        given = start.header.frame_id or start.pose.position.x or start.pose.position.y
        try:
            response.plan = self.path(start if given else None, [request.goal])
        except NoPathError as error:
            self._node.get_logger().warning(f"make_plan: {error}")
            response.plan = path_message(self._node.map_header(), NO_ROUTE)
        return response

    def _start(self, start: PoseStamped | None) -> Belief:
        belief = fix.estimate.belief if (fix := self._component.fix) else None
        belief = belief if start is None else Belief(self._pose(start), KNOWN_POSE)
        if belief is None:
            raise NoPathError("TF_ERROR", "the robot is not localized. Give a start.")
        floor = self._server.simulator.floor.grid
        if not floor.contains(belief.mean):
            raise NoPathError("START_OUTSIDE_MAP", "the start is outside the map")
        if floor.values_at(belief.mean[:2]) != FREE or floor.bars(belief.mean[:2]):
            raise NoPathError("START_OCCUPIED", "the start is not on free floor")
        return belief

    def _pose(self, target: Any) -> Array:
        try:
            pose = framed_pose(target).in_map(
                self._node.settings.ros.map_frame, self._component.fix
            )
        except InputError as error:
            raise NoPathError("TF_ERROR", str(error)) from error
        if pose is None:
            raise NoPathError(
                "TF_ERROR", "the robot is not localized. Give poses in the map's frame."
            )
        return pose

    def _answer(self, question: Question) -> None:
        try:
            goal = checked_point(json.loads(question.text), "the goal")
            outlook = outlook_of(*self._stretches(self._start(None), np.append(goal, math.nan)))
        except (InputError, ValueError) as error:
            outlook = Outlook(reason=str(error))
        self._send_answer(replace(outlook, question=question.id))

    def _stretches(self, start: Belief, goal: Array) -> tuple[list[tuple[Array, float]], float]:
        """And the chance of success, as the robot would reckon it on setting out."""
        floor = self._server.simulator.floor
        if fault := goal_fault(floor, goal):
            occupied = fault.code is Code.GOAL_OCCUPIED
            raise NoPathError("GOAL_OCCUPIED" if occupied else "GOAL_OUTSIDE_MAP", fault)
        policy = self._server.towards(start.mean, goal).policy
        biases = fix.estimate.biases if (fix := self._component.fix) else None
        first, _, _, forecast = self._server.set_out(policy, start, biases)
        if first is None:
            raise NoPathError("NO_VALID_PATH", "no route leads to the goal")
        success = forecast.success if forecast else first.success
        beyond = forecast.beyond if forecast else policy.success
        return stretches(policy, first.route, first.node, success, beyond.__getitem__), success
