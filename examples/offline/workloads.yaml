# Manifests as they are before anything runs. Each workload stands for its replicas:
#
#   coschedule plan -f examples/offline/workloads.yaml
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata: {name: search, namespace: shop}
spec:
  totalCPU: "3"
  jobs:
    - name: shards
      selector:
        matchLabels: {app: shard}
      demand: 800m
    - name: front
      selector:
        matchLabels: {app: front}
      demand: 300m
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: shard, namespace: shop}
spec:
  replicas: 3
  selector:
    matchLabels: {app: shard}
  template:
    metadata:
      labels: {app: shard}
    spec:
      containers:
        - {name: server, image: busybox, resources: {requests: {cpu: 100m}, limits: {cpu: 600m}}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: front, namespace: shop}
spec:
  replicas: 2
  selector:
    matchLabels: {app: front}
  template:
    metadata:
      labels: {app: front}
    spec:
      containers:
        - {name: server, image: busybox, resources: {requests: {cpu: 100m}, limits: {cpu: 600m}}}
