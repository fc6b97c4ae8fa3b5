# Three shards of 600m each, and one sample of their usage. It is for reading, not for applying:
#
#   coschedule plan -f examples/offline/measured.yaml
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata: {name: search, namespace: shop}
spec:
  totalCPU: 1800m
  jobs:
    - name: shards
      selector:
        matchLabels: {app: shard}
---
apiVersion: v1
kind: Node
metadata: {name: node-a}
status:
  allocatable: {cpu: "4"}
---
apiVersion: v1
kind: Pod
metadata: {name: shard-0, namespace: shop, labels: {app: shard}}
spec:
  nodeName: node-a
  containers:
    - {name: server, image: busybox, resources: {requests: {cpu: 50m}, limits: {cpu: 600m}}}
---
apiVersion: metrics.k8s.io/v1beta1
kind: PodMetrics
metadata: {name: shard-0, namespace: shop}
timestamp: "2026-01-01T12:00:00Z"
window: 15s
containers:
  - {name: server, usage: {cpu: 600m}}
---
apiVersion: v1
kind: Pod
metadata: {name: shard-1, namespace: shop, labels: {app: shard}}
spec:
  nodeName: node-a
  containers:
    - {name: server, image: busybox, resources: {requests: {cpu: 50m}, limits: {cpu: 600m}}}
---
apiVersion: metrics.k8s.io/v1beta1
kind: PodMetrics
metadata: {name: shard-1, namespace: shop}
timestamp: "2026-01-01T12:00:00Z"
window: 15s
containers:
  - {name: server, usage: {cpu: 310m}}
---
apiVersion: v1
kind: Pod
metadata: {name: shard-2, namespace: shop, labels: {app: shard}}
spec:
  nodeName: node-a
  containers:
    - {name: server, image: busybox, resources: {requests: {cpu: 50m}, limits: {cpu: 600m}}}
---
apiVersion: metrics.k8s.io/v1beta1
kind: PodMetrics
metadata: {name: shard-2, namespace: shop}
timestamp: "2026-01-01T12:00:00Z"
window: 15s
containers:
  - {name: server, usage: {cpu: 100m}}
