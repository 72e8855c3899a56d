"""Settings of the localizer."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting


@dataclass(frozen=True)
class LocalizerSettings:
    """The filter and its test for kidnapping."""

    gate: float = setting(13.8, "", "χ² above which a sighting is rejected.", 1.0)
