# A namespace as the first release left it, less the fields that it does not read or write.
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata:
  name: budget
spec:
  interval: 15s
  jobs:
  - addMissingLimit: false
    min: 50m
    name: work
    requests: Floor
    selector:
      matchLabels:
        app: work
    weight: 1
  - addMissingLimit: false
    demand: 200m
    min: 50m
    name: follow
    requests: Follow
    selector:
      matchLabels:
        app: follow
    weight: 1
  mode: Apply
  objective: Quadratic
  onDelete: Restore
  solver:
    method: Exchange
    topology: PriceSorted
  totalCPU: 900m
status:
  allocated: 900m
  conditions:
  - lastTransitionTime: '2026-12-21T15:56:57Z'
    message: the budget is being managed
    observedGeneration: 1
    reason: Managing
    status: 'True'
    type: Ready
  - lastTransitionTime: '2026-12-21T15:56:54Z'
    message: the total, all bounds and all ceilings can hold
    observedGeneration: 1
    reason: Feasible
    status: 'True'
    type: Feasible
  - lastTransitionTime: '2026-12-21T15:56:57Z'
    message: every managed pod has its share
    observedGeneration: 1
    reason: Converged
    status: 'True'
    type: Converged
  - lastTransitionTime: '2026-12-21T15:56:54Z'
    message: every demand that is needed is declared or measured
    observedGeneration: 1
    reason: Known
    status: 'True'
    type: DemandKnown
  - lastTransitionTime: '2026-12-21T15:56:54Z'
    message: nothing else is known to act on these pods' CPU
    observedGeneration: 1
    reason: NoConflict
    status: 'False'
    type: Conflict
  cost: 0
  equalSplitCost: 0.0275
  gap: 0
  inTransit: '0'
  jobs:
  - allocated: 700m
    demand: 700m
    name: work
    pods: 2
    skipped: 0
  - allocated: 200m
    demand: 200m
    name: follow
    pods: 1
    skipped: 0
  managedPods: 3
  observedGeneration: 1
  optimalCost: 0
  overBudget: '0'
  pods:
  - container: main
    demand: 500m
    demandSource: Annotation
    job: work
    limit: 500m
    name: burstable
    node: node-1
    target: 500m
  - container: main
    demand: 200m
    demandSource: Job
    job: follow
    limit: 200m
    name: following
    node: node-1
    target: 200m
  - container: main
    demand: 200m
    demandSource: Annotation
    job: work
    limit: 200m
    name: guaranteed
    node: node-2
    target: 200m
  relativeGap: 0
  skipped: []
  skippedPods: 0
  total: 900m
  unplaced: '0'
---
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata:
  name: mesh
spec:
  interval: 15s
  jobs:
  - addMissingLimit: false
    demand: 100m
    min: 50m
    name: mesh
    requests: Floor
    selector:
      matchLabels:
        app: mesh
    weight: 1
  mode: Apply
  objective: Quadratic
  onDelete: Restore
  solver:
    method: Exchange
    topology: PriceSorted
  totalCPU: 100m
status:
  allocated: 100m
  conditions:
  - lastTransitionTime: '2026-12-21T15:56:56Z'
    message: the budget is being managed
    observedGeneration: 1
    reason: Managing
    status: 'True'
    type: Ready
  - lastTransitionTime: '2026-12-21T15:56:54Z'
    message: the total, all bounds and all ceilings can hold
    observedGeneration: 1
    reason: Feasible
    status: 'True'
    type: Feasible
  - lastTransitionTime: '2026-12-21T15:56:56Z'
    message: every managed pod has its share
    observedGeneration: 1
    reason: Converged
    status: 'True'
    type: Converged
  - lastTransitionTime: '2026-12-21T15:56:54Z'
    message: every demand that is needed is declared or measured
    observedGeneration: 1
    reason: Known
    status: 'True'
    type: DemandKnown
  - lastTransitionTime: '2026-12-21T15:56:54Z'
    message: nothing else is known to act on these pods' CPU
    observedGeneration: 1
    reason: NoConflict
    status: 'False'
    type: Conflict
  cost: 0
  equalSplitCost: 0
  gap: 0
  inTransit: '0'
  jobs:
  - allocated: 100m
    demand: 100m
    name: mesh
    pods: 1
    skipped: 0
  managedPods: 1
  observedGeneration: 1
  optimalCost: 0
  overBudget: '0'
  pods:
  - container: istio-proxy
    demand: 100m
    demandSource: Job
    job: mesh
    limit: 100m
    name: meshed
    node: node-1
    target: 100m
  skipped: []
  skippedPods: 0
  total: 100m
  unplaced: '0'
---
apiVersion: v1
kind: Pod
metadata:
  name: burstable
  uid: e3a25918-5ad3-404e-ba7b-4ca308eda1e3
  labels:
    app: work
    name: burstable
  annotations:
    coschedule.dev/demand: 500m
    coschedule.dev/grant: '{"version":1,"container":"main","limitMillicores":500,"generation":1}'
    coschedule.dev/original: '{"version":1,"container":"main","podUID":"e3a25918-5ad3-404e-ba7b-4ca308eda1e3","schedule":"budget","onDelete":"Restore","limitMillicores":300,"requestMillicores":50}'
spec:
  containers:
  - name: main
    resources:
      limits:
        cpu: 500m
      requests:
        cpu: 50m
---
apiVersion: v1
kind: Pod
metadata:
  name: following
  uid: 3ed74a1d-ac0e-4fd2-8196-e5963fa77fe1
  labels:
    app: follow
  annotations:
    coschedule.dev/original: '{"version":1,"container":"main","podUID":"3ed74a1d-ac0e-4fd2-8196-e5963fa77fe1","schedule":"budget","onDelete":"Restore","limitMillicores":300,"requestMillicores":150}'
spec:
  containers:
  - name: main
    resources:
      limits:
        cpu: 200m
      requests:
        cpu: 100m
---
apiVersion: v1
kind: Pod
metadata:
  name: guaranteed
  uid: a7815e66-adae-46b4-acf2-f4634e5eb531
  labels:
    app: work
    name: guaranteed
  annotations:
    coschedule.dev/demand: 200m
    coschedule.dev/original: '{"version":1,"container":"main","podUID":"a7815e66-adae-46b4-acf2-f4634e5eb531","schedule":"budget","onDelete":"Restore","limitMillicores":300,"requestMillicores":300}'
spec:
  containers:
  - name: main
    resources:
      limits:
        cpu: 200m
        memory: 64Mi
      requests:
        cpu: 200m
        memory: 64Mi
---
apiVersion: v1
kind: Pod
metadata:
  name: meshed
  uid: d8e179b4-ac40-468b-b46d-d8e1351d1b4e
  labels:
    app: mesh
  annotations:
    coschedule.dev/original: '{"version":1,"container":"istio-proxy","podUID":"d8e179b4-ac40-468b-b46d-d8e1351d1b4e","schedule":"mesh","onDelete":"Restore","limitMillicores":200,"requestMillicores":10}'
spec:
  containers:
  - name: istio-proxy
    resources:
      limits:
        cpu: 100m
      requests:
        cpu: 10m
  - name: main
    resources:
      limits:
        cpu: 300m
      requests:
        cpu: 10m
