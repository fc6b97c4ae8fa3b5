# Two workers fit a line to eight rows. Real data belongs on a claim: see docs/training.md.
#
#   kubectl apply -f examples/training.yaml
#   kubectl wait coschedule/line --for=condition=Trained --timeout=5m
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata:
  name: line
spec:
  totalCPU: 800m
  jobs:
    - name: model
      min: 100m
      training:
        workers: 2
        model: linear
        memory: 256Mi
        data: {configMap: line, path: rows.csv, label: price}
        output: {claimName: model}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: line
data:
  rows.csv: |
    size,price
    0,1
    1,3
    2,5
    3,7
    4,9
    5,11
    6,13
    7,15
---
# Both workers mount it. On a cluster of one node, ReadWriteOnce will do.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: model
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 1Gi}
