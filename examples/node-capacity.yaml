# An administrator keeps the batch pool at 50% or less, and assumes 200m of load that is not seen.
# The renderer asks for 64 cores and gets what its node has room for; the rest shows as unplaced.
#
#   kubectl label node NAME pool=batch
#   kubectl apply -f examples/node-capacity.yaml
#   coschedule plan
apiVersion: coschedule.dev/v1alpha1
kind: NodeCapacity
metadata:
  name: batch-pool
spec:
  nodeSelector:
    matchLabels: {pool: batch}
  reserved: 200m
  maxUtilization: 50
---
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata:
  name: render
spec:
  totalCPU: "64"
  jobs:
    - name: renderer
      selector:
        matchLabels: {app: renderer}
      demand: "64"
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: renderer
spec:
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: renderer}
  template:
    metadata:
      labels: {app: renderer}
    spec:
      nodeSelector: {pool: batch}
      containers:
        - name: main
          image: busybox
          imagePullPolicy: IfNotPresent
          command: [sh, -c, "trap exit TERM; sleep 1000000 & wait"]
          resources:
            requests: {cpu: 50m}
            limits: {cpu: 200m}
