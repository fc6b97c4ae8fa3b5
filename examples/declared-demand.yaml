# Three pods start at 300m each. Under one budget of 900m they move to what they declare:
# 500m for the indexer, 200m for each shard.
#
#   kubectl apply -f examples/declared-demand.yaml
#   kubectl wait coschedule/search --for=condition=Ready
#   kubectl annotate pod shard-0 coschedule.dev/demand=350m    # one pod needs more
#   kubectl delete coschedule search                           # the 300m limits return
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata:
  name: search
spec:
  totalCPU: 900m
  jobs:
    - name: indexer
      selector:
        matchLabels: {app: indexer}
      demand: 500m
    - name: shards
      selector:
        matchLabels: {app: shard}
      demand: 200m
      min: 100m
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: indexer
spec:
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: indexer}
  template:
    metadata:
      labels: {app: indexer}
    spec:
      containers:
        - name: main
          image: busybox
          imagePullPolicy: IfNotPresent
          command: [sh, -c, "trap exit TERM; sleep 1000000 & wait"]
          resources:
            requests: {cpu: 50m}
            limits: {cpu: 300m}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: shard
spec:
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: shard}
  template:
    metadata:
      labels: {app: shard}
    spec:
      containers:
        - name: main
          image: busybox
          imagePullPolicy: IfNotPresent
          command: [sh, -c, "trap exit TERM; sleep 1000000 & wait"]
          resources:
            requests: {cpu: 50m}
            limits: {cpu: 300m}
