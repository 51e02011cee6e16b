"""The Prefect flows, which are in `mortality_flows.flows`, and the command line."""
