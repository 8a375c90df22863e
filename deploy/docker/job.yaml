# The job that compose.yaml trains, unless JOB_FILE names another. config/examples/job.yaml shows every key.
name: first
