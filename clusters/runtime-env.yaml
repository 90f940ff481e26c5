# For `ray job submit --runtime-env clusters/runtime-env.yaml --working-dir .`, on nodes that have the
# package's dependencies: every cluster in clusters/ and docker/. Otherwise use runtime-env-pip.yaml.
env_vars:
  MLFLOW_DISABLE_TELEMETRY: "true"
  # Progress reaches `ray job logs` as it happens.
  PYTHONUNBUFFERED: "1"
  # The job runs on the head node and inherits MLFLOW_TRACKING_URI from it. To use another server:
  # MLFLOW_TRACKING_URI: http://mlflow.example.com:5000

# Ray also leaves out whatever git ignores, and refuses an upload above 100 MiB.
excludes: [/docs/, /tests/, /sweeps/, /batches/, .env]
