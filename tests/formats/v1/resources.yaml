apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata: {name: search, namespace: shop, uid: 0b6c1f0e-5d0a-4c58-9a57-3f1f6f0c2a11}
spec:
  totalCPU: 8600m
  mode: Apply
  objective: Proportional
  interval: 30s
  onDelete: Keep
  solver: {method: Exchange, topology: Random, quantization: 0.125, maxRounds: 200}
  jobs:
    - name: shards
      selector:
        matchLabels: {app: shard}
        matchExpressions: [{key: tier, operator: NotIn, values: [canary]}]
      container: server
      demand: 500m
      min: 100m
      max: "2"
      weight: 2
      requests: Follow
      addMissingLimit: true
    - name: churn
      training:
        workers: 3
        model: logistic
        data: {claimName: churn, path: shards, label: left, drop: [id], encoding: cp1252}
        output: {claimName: models, path: churn}
        l2: 0.01
        intercept: false
        positive: "yes"
        svmC: 2
        hinge: squared
        featureMap: quadratic
        loss: robust:LOSS
        topology: Ring
        maxRounds: 500
        tolerance: 0.000001
        memory: 2Gi
        image: localhost/workers:1
    - name: defaults
      training: {}
    - name: small
      training: {data: {configMap: rows}}
---
apiVersion: coschedule.dev/v1alpha1
kind: NodeCapacity
metadata: {name: batch-pool}
spec:
  nodeSelector: {matchLabels: {pool: batch}}
  cpu: "30"
  reserved: 500m
  maxUtilization: 70
---
apiVersion: v1
kind: Pod
metadata:
  name: shard-0
  namespace: shop
  annotations:
    coschedule.dev/original: '{"version":1,"container":"server","podUID":"7c9e6679-7425-40de-944b-e07fc1f90ae7","schedule":"search","onDelete":"Keep","limitMillicores":500,"requestMillicores":100}'
    coschedule.dev/grant: '{"version":1,"container":"server","limitMillicores":700,"generation":3}'
spec:
  containers: [{name: server}]
