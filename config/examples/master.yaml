# For `daveqn-master --config master.yaml`, and for daveqn-master.service. See daveqn-master(1).
# Every key is optional. Those that are commented out show their defaults or an example.

listen: tcp://127.0.0.1:7070

# To let other machines in, listen on "*:7070" with keys from `daveqn keygen`.
# key: /etc/daveqn/master.key
# allow_workers: /etc/daveqn/workers   # a folder of .pub files
# allow_clients: /etc/daveqn/clients

# state: /var/lib/daveqn               # the systemd unit sets this one itself
# http: 127.0.0.1:7080                 # the status page, its API and /metrics; off by default
# worker_timeout: 10s
# checkpoint_interval: 1s
# log_level: info
