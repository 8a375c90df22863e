# For `daveqn-worker --config worker.yaml`. Saved as worker-NAME.yaml beside master.yaml, it is for
# daveqn-worker@NAME.service. See daveqn-worker(1).
# Only `data` is required. The keys that are commented out show their defaults or an example.

master: tcp://127.0.0.1:7070
data: [/srv/daveqn/shard.svm]          # files or folders
# part: 1/1                            # or take only part I of N of their rows; auto joins a pool
# dataset: default                     # serve the jobs that name this dataset
# name: alpha                          # in status, logs and metrics; HOST-PID by default

# For a master with keys.
# key: /etc/daveqn/worker.key
# master_key: /etc/daveqn/master.pub

# The site's own rules: see privacy.md in the manual.
# private: true
# min_rows: 10
# min_count: 3
# columns: [age, sex, outcome]
# audit: /var/log/daveqn/audit.jsonl

# threads: auto
# log_level: info
