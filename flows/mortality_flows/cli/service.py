"""The commands that set up unattended runs."""

from mortality.catalogue import find_models
from mortality.reading.download import hmd_codes
from mortality.reading.messages import withholding_cells
from mortality.run_inputs.gathering import gather_inputs
from mortality_deployments import ANNUAL_CRON
from mortality_flows.cli import DONE
from mortality_flows.cli.common import Options, database_of, print_message, print_output, settings_from
from mortality_flows.connection import prefect_server, require_configured_server

_NOBODY = "Nobody is notified of a failed run. Set MORTALITY_NOTIFY to an address: see docs/operations.md."


def serve(options: Options) -> int:
    settings = settings_from(options)
    find_models(settings.models)
    if options["download"]:
        hmd_codes(settings.countries)
    elif settings.sources:
        with withholding_cells():  # A service's output is a log.
            gather_inputs(settings, database_of(settings))
    if options["existing_server"]:
        require_configured_server()
    print_message("Starting Prefect ...")
    with prefect_server(None if options["existing_server"] else options["port"]):
        from prefect.settings import get_current_settings

        from mortality_flows.server.notifications import set_up_automations
        from mortality_flows.server.serving import check_cron, serve_deployments

        check_cron(options["cron"])
        if not set_up_automations():
            print_message(_NOBODY)
        print_output(f"The Prefect UI is at {get_current_settings().ui_url}. Ctrl-C stops serving.")
        when = "at 06:00 on 1 November" if options["cron"] == ANNUAL_CRON else f"on the schedule `{options['cron']}`"
        print_output(f"The annual recalibration runs {when} (UTC) while this is running.")
        schedule = {name: options[name] for name in ("cron", "download", "only_if_new")}
        serve_deployments(lambda: settings_from(options), **schedule, notify=print_output)
    return DONE


def notify(options: Options) -> int:
    require_configured_server()
    with prefect_server():
        from mortality_flows.server.notifications import send_test_message, set_up_automations

        if not set_up_automations():
            print_message(_NOBODY)
            return DONE
        send_test_message()
    print_output("The test message was delivered.")
    return DONE
