# A job for `daveqn submit job.yaml` or `daveqn train FILE... --config job.yaml`.
# Every key is optional. Those that are commented out show their defaults or an example.

name: income               # for `daveqn status income` and `daveqn fetch income`
dataset: default           # served by the workers that were started with this --dataset
shards: auto               # or the number of different shards to wait for
# shard_timeout: 10m       # how long to wait for a lost shard
# arrival_timeout: 0       # and for one that has never arrived; 0 is for ever
# on_lost_shard: fail      # or continue without it

loss: auto                 # logistic, softmax, squared, poisson, squared-hinge, gamma, tweedie, negative-binomial
# power: 1.5               # for tweedie
# theta: auto              # for negative-binomial
l2: auto                   # 1/total weight; or a number; or a list such as [1e-2, 1e-3, 1e-4]
# holdout: 0.2             # the fraction of rows that scores a list of l2
# seed: 0
# l1: 0
# intercept: true
# class_weight: balanced   # or a map such as {bad: 3, good: 1}
# init: yesterday.model.json

# For CSV files. A column is a name, or a number from 1.
# label: Status
# weight: Count
# offset: LogBase          # added to the score
# exposure: Years          # its logarithm is added to the score
# trials: Tested           # for logistic; the label counts the successes
# reference: {Home: owner}
# interactions: ["Age:Home"]
# ignore: [Id, Date]
# categorical: [Postcode]
# numeric: [Age]
# missing: fill            # or error, or drop

# For LIBSVM files.
# index_base: auto         # or 0, or 1

# method: auto             # dave-qn, dave-rpg, dane
# curvature: auto          # full, diagonal, identity
# safeguard: true
# synchronous: false
tol: 1e-8                  # the relative gap to the optimum
max_passes: 10000
# max_seconds: 1h
