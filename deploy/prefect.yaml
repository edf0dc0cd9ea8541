# The daily look-back on a work pool of type "process", whose workers have gnssbias installed.
# The worker names its settings file in GNSSBIAS_CONFIG, so no setting is stored in Prefect.
#
#   prefect work-pool create gnssbias --type process
#   prefect --no-prompt deploy --prefect-file deploy/prefect.yaml --all
#   GNSSBIAS_CONFIG=/path/to/gnssbias.toml prefect worker start --pool gnssbias
name: gnssbias

# The code is installed, so there is none to fetch. Without any step, Prefect would add one that
# clones or enters the folder that `prefect deploy` ran in.
pull:
  - prefect.deployments.steps.run_shell_script:
      script: gnssbias --version

deployments:
  - name: daily
    description: Redo the recent days whose inputs changed, and compare with published biases.
    entrypoint: flows.look_back.look_back
    concurrency_limit: 1
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
    work_pool:
      name: gnssbias
