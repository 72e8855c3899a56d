"""A site file with a page's unsaved steps made to it, each of which may have been overtaken."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from slap_planner.console.edits import applied
from slap_planner.console.painting import Stroke, painted, stroke_of
from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.files.documents import checked_list, checked_mapping, checked_name
from slap_planner.files.text import decoded, rewritten
from slap_planner.files.yaml_edit import edited
from slap_planner.files.yaml_values import parse_yaml
from slap_planner.world.site import Site
from slap_planner.world.site_file import site_of

_MOST_EDITS = 500  # between two saves


class Step(NamedTuple):
    """The edits of one action. They are made all or not at all."""

    key: str  # the page's own, by which a step that is saved twice is known
    edits: list[Json]


def checked_steps(value: Any) -> list[Step]:
    """``[{key, edits}]``, as a page sends them."""
    steps = []
    for given in checked_list(value, "the steps"):
        fields = checked_mapping(given, "a step", ("key", "edits"))
        edits = [  # an id of None is dropped here, and so adds an entry
            checked_mapping(edit, "an edit", ["section"], ("id", "name", "value"))
            for edit in checked_list(fields["edits"], "the edits")
        ]
        steps.append(Step(checked_name(fields["key"], "a step's key"), edits))
    if sum(len(step.edits) for step in steps) > _MOST_EDITS:
        raise InputError(f"There are over {_MOST_EDITS} changes. Undo some, and save.")
    return steps


@dataclass(frozen=True)
class Draft:
    """The file's bytes, what they say, and what is still to be painted."""

    file: Path
    data: bytes
    document: Json
    strokes: Sequence[Stroke] = ()
    conflicts: dict[str, str] = field(default_factory=dict)  # why each step, by key, is left out

    @classmethod
    def of(cls, file: Path, data: bytes) -> "Draft":
        """With no change yet."""
        return cls(file, data, parse_yaml(decoded(data), str(file)))

    def site(self) -> Site:
        """Raises InputError if it is none. The message is for somebody who never sees the file."""
        try:
            return painted(site_of(self.document, self.file), self.strokes)
        except InputError as error:
            text = str(error).replace(f"{self.file}: ", "").replace(str(self.file), "the site")
            raise InputError(text) from error

    def merged(self, steps: Sequence[Step]) -> "Draft":
        """With each of ``steps`` that still makes a sound site."""
        try:
            return self._after([edit for step in steps for edit in step.edits])
        except InputError:
            draft = self  # checking is slow, so it is done step by step only now
        for key, edits in steps:
            try:
                draft = draft._after(edits)
            except InputError as error:
                draft = replace(draft, conflicts=draft.conflicts | {key: str(error)})
        return draft

    def saying(self, document: Json) -> "Draft":
        """Change one entry at a time, or the comments cannot be told apart."""
        data = rewritten(self.data, lambda text: edited(text, document))
        if parse_yaml(decoded(data), "The site") != document:
            raise InputError("The site's file cannot store that text. Use plainer letters.")
        return replace(self, data=data, document=document)

    def _after(self, edits: Sequence[Json]) -> "Draft":
        documents, strokes = [self.document], list(self.strokes)
        for edit in edits:
            if edit["section"] == "paint":
                strokes.append(stroke_of(edit))
            else:
                documents.append(applied(documents[-1], edit))
        draft = replace(self, strokes=strokes)
        replace(draft, document=documents[-1]).site()
        for document in documents[1:]:
            draft = draft.saying(document)
        return draft
