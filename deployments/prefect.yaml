# The two deployments on a team's work pool, whose workers have mortality-trends installed.
#
#   export MORTALITY_POOL=my-pool MORTALITY_FOLDER=/srv/mortality
#   prefect --no-prompt deploy --all --prefect-file deployments/prefect.yaml
#   mortality notify
#
# The last command sets up the automations that end a dead worker's run and, with MORTALITY_NOTIFY, tell someone.
# MORTALITY_FOLDER must persist between runs on the workers. It holds the database, the reports and an `hmd` folder.
name: mortality-trends

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $MORTALITY_FOLDER }}"

deployments:
  - name: annual
    description: Load the latest data, recalibrate, and explain what changed.
    entrypoint: mortality_flows.flows.recalibrate
    work_pool:
      name: "{{ $MORTALITY_POOL }}"
    concurrency_limit: 1
    schedules:
      - cron: "0 6 1 11 *"
    parameters:
      download: false
      only_if_new: false
      settings:
        sources: [hmd]
        out: reports

  - name: ad-hoc
    description: Project a new population, or try other settings.
    entrypoint: mortality_flows.flows.run
    work_pool:
      name: "{{ $MORTALITY_POOL }}"
    parameters:
      settings:
        out: reports/ad-hoc
        series: ad-hoc
