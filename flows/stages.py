"""The stages of a day in the order in which they run, and the settings of each."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from flows.settings import Settings
from gnsscore.options import Options
from storage.store.results import key_over
from tasks.baselines import BASELINES
from tasks.ephemeris import EPHEMERIS
from tasks.ionosphere import DCB, MAPS
from tasks.phase import PHASE
from tasks.stage import Stage
from tasks.station import Recipe


class Configured(NamedTuple):
    stage: Stage
    options: Callable[[Settings], Options]
    without_effect: frozenset[str] = frozenset()
    """Keys of those options that do not change this stage's result."""

    def described(self, settings: Settings) -> dict[str, Any]:
        values = self.options(settings).model_dump(mode="json", exclude=set(self.without_effect))
        return {"version": self.stage.version, **values}


STAGES = {
    configured.stage.name: configured
    for configured in (
        Configured(DCB, lambda settings: settings.ionosphere, frozenset({"maps"})),
        Configured(MAPS, lambda settings: settings.ionosphere),
        Configured(PHASE, lambda settings: settings.phase),
        Configured(BASELINES, lambda settings: settings.baselines),
        Configured(EPHEMERIS, lambda settings: settings.ephemeris),
    )
}


def wanted_stages(settings: Settings) -> list[str]:
    """Those that were asked for, and those that they need."""
    wanted: set[str] = {*settings.only, *settings.also}
    for name in reversed(STAGES):
        if name in wanted:
            wanted.update(STAGES[name].stage.needs)
    return [name for name in STAGES if name in wanted]


def station_recipe(settings: Settings) -> Recipe:
    return Recipe(settings.preprocess, settings.reader)


def setting_groups(settings: Settings, stages: Iterable[str]) -> set[str]:
    """Return the names of the groups that hold the settings of some stages."""
    options = [STAGES[name].options(settings) for name in stages]
    return {name for name, value in settings if any(value is own for own in options)}


def science_settings(settings: Settings) -> dict[str, Any]:
    """All that shapes the results, apart from the files."""
    shared = {"stations", "reader", "background", "satellite_biases", "preprocess"}
    return settings.model_dump(mode="json", include=shared | setting_groups(settings, STAGES))


def campaign_name(settings: Settings) -> str:
    """The user's, or one that is the same for all runs with the same settings and stations."""
    derived = f"{settings.ionosphere.method}-{key_over(science_settings(settings))[:6]}"
    return settings.campaign or derived
