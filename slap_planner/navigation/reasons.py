"""Why the robot does what it does. Programs go by a code, and people read the text made from it.

The codes' names are published, in lower case, so they must not change. Their texts may.
"""

from enum import Enum, unique


class Reason(str):
    """A text, which knows its code."""

    code: "Code"


@unique
class Code(Enum):
    """Call one with its details to make a ``Reason``."""

    NONE = ""

    # Inputs that are missing.
    WAITING = "waiting for {what}"
    NO_FLOOR_PLAN = "there is no floor plan with markers, so the robot can only be driven by hand"
    WHEEL_DROP = "wheel drop: the robot is lifted or over an edge"
    ODOMETRY_SILENT = "odometry is silent: check the driver"
    HAZARDS_SILENT = "{sensor} data are silent: check the driver"
    STALLED = (
        "commanded but not moving: the driver repeats its last odometry, as it does when the "
        "Create is asleep or unplugged. Wake it, check the serial cable and the battery, and "
        "restart the driver"
    )
    SLIPPING = "the wheels turn, but the markers in view stay put: the robot is held or stuck"
    LOCALIZER_SILENT = "the localizer is silent"
    CAMERA_SILENT = "the camera is silent: check its driver and landmark_detector"
    CAMERA_FROZEN = "the camera repeats one picture though the robot has moved: restart its driver"
    TOO_DARK = "it is too dark for the camera: switch on a light, or uncover the lens"
    OBSTACLE_MAP_SILENT = "obstacle_map is silent"
    ROADMAP_SILENT = "roadmap_server is not answering"

    # What people have asked for.
    PAUSED = "paused on request, until it is resumed"
    CANCELLED = "cancelled"
    REPLACED = "replaced by a new goal from {source}"
    WITHDRAWN = "withdrawn from the queue by {source}"
    QUEUE_FULL = "the queue has {count} jobs already"
    MISSED = "the round is left out, because {cause}"
    SHUTTING_DOWN = "rollout_planner is shutting down"
    BY_HAND = "driven by hand"
    BY_HAND_WHILE_LOST = (
        "driven by hand, slowly: the pose is unsure, so keep-out zones are not enforced"
    )
    SITE_CHANGED = "the site has changed: {what}"

    # What is in the way.
    BUMP = "bumper pressed"
    CLIFF = "cliff ahead"
    BACKING_OFF = "{cause}: backing off"
    ZONE_IN_THE_WAY = "a keep-out zone is in the way"
    CLIFF_IN_THE_WAY = "a mapped cliff is in the way: go another way, or clear the obstacles"
    NO_ROOM = "there is no room for the robot to move that way"
    GROUND_UNKNOWN = "the robot does not know the ground that it would cross: set its pose"
    IN_ZONE = "the robot is in {zone}: carry it out, or drive it"
    PERSON_NEAR = "a person is moving nearby"
    ROUTES_SHUT = "every route is shut; in the map: {obstacles}"

    # On the way.
    PLANNING = "planning"
    RISKY = "risky: {chance}; {where}"
    DETOUR = "going another way, because {cause}"
    LOOKING_ROUND = "looking round for markers"
    GOING_TO_MARKERS = "going to markers, to try again from there"
    INSPECTING = "going to look at {obstacle}"
    TURNING = "turning"
    REVERSING = "reversing"
    IN_DOUBT = "unsure of the pose: {cause}"
    LOST = "{cause}"
    STILL_LOST = "{cause}. Move the robot to where it can see two markers, or set its pose"
    SKIPPED_STOP = "skipped {stop}: {cause}"

    # Work at a stop.
    TAKING_PHOTO = "taking a photo at {stop}"
    WAITING_AT_STOP = "waiting at {stop} for {seconds:g} s"
    AWAITING_WORD = "waiting at {stop} for somebody to confirm"
    NO_PHOTO = "the camera gave no photo at {stop}"
    NO_WORD = "nobody answered at {stop}"

    # The battery and the dock.
    BATTERY_LOW = "battery low: {cause}"
    GOING_TO_DOCK = "going to the dock"
    DOCKING = "docking"
    CHECKING_CHARGE = "checking the charge"
    CHARGING = "charging"
    RECHARGING = "charging to {charge:.0%}"
    ON_CABLE = (
        "charging, but perhaps from a cable, as the robot is not known to be on its dock: "
        "unplug it, set its pose, or drive it off by hand"
    )
    WAS_ON_CABLE = "the robot was charging from a cable: unplug it, and send the goal again"
    NOT_CHARGING = "on the dock, but not charging"
    LEAVING_DOCK = "leaving the dock"
    STRAYED = "the base strayed from the dock"
    DOCK_RETRY = "docking failed: {cause}"

    # How a goal has ended.
    ARRIVED = "position known to {spread:.2f} m"
    MOVE_DONE = "the move is done"
    OFF_DOCK = "off the dock"
    BAD_GOAL = "the goal is refused: {cause}"
    GOAL_OUTSIDE_MAP = "{goal} is outside the map"
    GOAL_OCCUPIED = "{goal} is {where}"
    OFF_THE_FLOOR = "the robot believes that it is off the mapped floor: set its pose"
    UNREACHABLE = "the goal is unreachable: {cause}"
    TOO_RISKY = "a {chance} is below goal.min_success; {where}"
    UNCERTAIN = (
        "probably at the goal, but only {chance:.0%} sure of being within {accuracy:g} m of it. "
        "Hang a marker in sight of it, or raise its accuracy or goal.accuracy"
    )
    NO_PROGRESS = "no progress for {seconds:g} s: {cause}"
    HELD_UP = "held up for {seconds:g} s: {cause}"
    TIMED_OUT = "not done in {seconds:g} s: {cause}"
    SKIPPED = "skipped {skipped} of {count} stops, the last being {stop}: {cause}"
    DOCK_FAILED = (
        "docking failed: {cause}. Check that the dock has power, and stands where the site says"
    )
    UNDOCK_FAILED = "the robot does not get off its dock: is it awake?"

    def __call__(self, **details: object) -> Reason:
        return self.worded(self.value.format(**details).removesuffix(": "))

    def worded(self, text: str) -> Reason:
        """With a text that was made elsewhere, such as in another process."""
        reason = Reason(text)
        reason.code = self
        return reason


NO_REASON = Code.NONE()
