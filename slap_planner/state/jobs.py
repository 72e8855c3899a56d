"""The queue, and how far the schedules have got."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError
from slap_planner.files.documents import checked_list, checked_name, checked_number
from slap_planner.navigation.itinerary import Itinerary, Milestone, Progress
from slap_planner.navigation.status import Ending
from slap_planner.state.state_file import read_state, write_state

_FILE, _OUTDATED = "jobs.json", "jobs.outdated.json"
_LOSS = "The jobs that waited must be sent again."


@dataclass(frozen=True)
class SavedJob:
    """See ``Job``."""

    itinerary: Itinerary
    number: int
    held: bool
    deadline: float | None


@dataclass(frozen=True)
class SavedJobs:
    """Times are the wall clock's, or None if that was not set."""

    time: float | None  # of the saving
    handled: float | None  # see ``Scheduler``
    count: int
    jobs: Sequence[SavedJob]
    endings: Sequence[Progress]
    outdated: bool = False  # a later save has failed, so any of the jobs may be done


def save_jobs(folder: Path, saved: SavedJobs) -> None:
    """On a full disk, the last file is renamed, which needs no room."""
    try:
        write_state(folder / _FILE, asdict(saved))
    except OSError:
        if (folder / _FILE).exists():
            (folder / _FILE).replace(folder / _OUTDATED)
        raise
    (folder / _OUTDATED).unlink(missing_ok=True)


def load_jobs(folder: Path) -> SavedJobs | None:
    """See ``read_state``."""
    outdated = not (folder / _FILE).exists()

    def read(document: dict[str, Any]) -> SavedJobs:
        jobs = [_job(each) for each in checked_list(document["jobs"], "its jobs")]
        endings = [_ending(each) for each in checked_list(document["endings"], "its endings")]
        times = _time(document["time"]), _time(document["handled"])
        return SavedJobs(*times, _count(document["count"]), jobs, endings, outdated)

    return read_state(folder / (_OUTDATED if outdated else _FILE), read, _LOSS)


def _job(given: dict[str, Any]) -> SavedJob:
    fields = given["itinerary"]
    targets = [checked_name(each, "a target") for each in checked_list(fields["targets"], "a job")]
    if not targets:
        raise InputError("a job has no target")
    itinerary = Itinerary(
        int(fields["id"]),
        targets,
        _count(fields["laps"], 1),
        None if fields["done"] is None else _milestone(fields["done"]),
        queued=True,
        source=checked_name(fields["source"], "a source"),
    )
    held = given["held"] is not False
    return SavedJob(itinerary, _count(given["number"], 1), held, _time(given["deadline"]))


def _ending(given: dict[str, Any]) -> Progress:
    misses = [(_count(number), str(stop), str(why)) for number, stop, why in given["misses"]]
    done, count = _milestone(given["done"]), _count(given["count"])
    ending, reason = Ending[given["ending"]].name, str(given["reason"])
    return Progress(int(given["id"]), done, count, misses=misses, ending=ending, reason=reason)


def _milestone(given: dict[str, Any]) -> Milestone:
    visited = [checked_name(each, "a stop") for each in checked_list(given["visited"], "its stops")]
    return Milestone(_count(given["number"]), _count(given["lap"]), visited)


def _count(value: Any, least: int = 0) -> int:
    return int(checked_number(value, "a count", least, 1e15))


def _time(value: Any) -> float | None:
    return None if value is None else checked_number(value, "a time", -1e11, 1e11)
