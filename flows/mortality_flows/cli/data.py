"""The commands that only handle data. None starts Prefect."""

from mortality.reading.download import Credentials, configured_site, download_countries, hmd_codes
from mortality.reading.inspection import inspect_sources
from mortality.reading.read import read_sources
from mortality.store import releases
from mortality.store.backup import back_up
from mortality_flows.cli import DONE, UNUSABLE
from mortality_flows.cli.common import Options, database_of, print_message, print_output, settings_from


def inspect(options: Options) -> int:
    settings = settings_from(options)
    inspection = inspect_sources(settings.sources, settings.read_options, settings.countries)
    print_output(str(inspection))
    return DONE if inspection.usable else UNUSABLE


def ingest(options: Options) -> int:
    settings = settings_from(options)
    dataset = read_sources(settings.sources, settings.read_options, settings.countries)
    ingested = releases.ingest(database := database_of(settings), dataset, restore=True)
    for note in dataset.notes:
        print_message(note)
    if outranked := releases.outranked(database, ingested.populations):
        names = ", ".join(outranked)
        print_message(f"For {names}, figures of a later date stay in force. To run on these, give them as a SOURCE.")
    if ingested.release is None:
        print_output(f"{settings.db} already holds this data, and is unchanged.")
    else:
        print_output(f"Release {ingested.release} is stored in {settings.db}: {', '.join(dataset.countries)}.")
    return DONE


def backup(options: Options) -> int:
    settings = settings_from(options)
    back_up(database_of(settings), options["file"])
    print_output(f"{options['file']} is a checked copy of {settings.db}.")
    return DONE


def download(options: Options) -> int:
    codes = hmd_codes(settings_from(options).countries)
    address = configured_site()
    for path in download_countries(codes, options["folder"], Credentials.from_environment(), base_url=address):
        print_output(str(path))
    return DONE
