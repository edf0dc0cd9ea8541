"""``--add-stations``: the run continues the campaign of the days, with its sources and settings."""

from flows.settings import Settings
from flows.settings_loader import with_defaults
from flows.stages import campaign_name, science_settings
from gnsscore.errors import UsageError
from storage.catalog import list_entries, newest, read_manifests
from storage.store.objects import Objects
from storage.store.pin import read_pin


def continued(settings: Settings, objects: Objects) -> Settings:
    """Fill in what the call leaves open from the results that the stations are added to.

    Those are of the campaign that ``campaign`` or ``stations`` leads to, or else those that readers
    get. If the call changes a setting and names no campaign, it starts a new one, as any run does.
    """
    days = settings.days
    entries = list_entries(objects, days[0], days[-1])
    is_named = settings.campaign or settings.stations
    own = newest(entries, campaign_name(settings)) if is_named else {}
    results = list((own or newest(entries, read_pin(objects))).values())
    campaigns = sorted({entry.campaign for entry in results})
    if not campaigns:
        raise UsageError(
            f"{objects.url}: --add-stations needs a result to add to, and these days have none; "
            "--stations makes the first"
        )
    if len(campaigns) > 1:
        raise UsageError(
            f"{objects.url}: these days are of the campaigns {', '.join(campaigns)}; "
            "name the one to add stations to with --campaign"
        )
    (last,) = read_manifests(objects, results[-1:])
    origin = f"the result of {last.day}"
    filled = with_defaults(settings, last.settings, origin)
    stored = with_defaults(Settings(), last.settings, origin)
    if settings.campaign or science_settings(filled) != science_settings(stored):
        return filled
    return filled.model_copy(update={"campaign": last.campaign})
