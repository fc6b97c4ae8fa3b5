# Generated from operator/coschedule/api by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: coschedulereports.coschedule.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
spec:
  group: coschedule.dev
  scope: Namespaced
  names:
    kind: CoScheduleReport
    plural: coschedulereports
    singular: coschedulereport
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Mode
      type: string
      jsonPath: .status.mode
    - name: Pool by
      type: string
      jsonPath: .status.poolBy
    - name: Total
      type: string
      jsonPath: .status.total
    - name: Lent
      type: string
      jsonPath: .status.lent
    - name: Pods
      type: integer
      jsonPath: .status.managedPods
    - name: Skipped
      type: integer
      jsonPath: .status.skippedPods
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
      priority: 1
    - name: Pools
      type: integer
      jsonPath: .status.pools
      priority: 1
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        type: object
        description: A namespace's part of the ClusterCoSchedule of this name. The operator writes it.
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          status:
            description: What is so.
            properties:
              observedGeneration:
                type: integer
                description: The generation of the ClusterCoSchedule's spec that this status describes.
              conditions:
                description: Those of a CoSchedule. Each tells of the first pool in which something is
                  amiss.
                items:
                  properties:
                    type:
                      description: The aspect that this condition reports.
                      type: string
                    status:
                      description: Whether it holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: The cause, as one word.
                      type: string
                    message:
                      description: The cause, for people.
                      type: string
                    observedGeneration:
                      description: The generation of the spec that was judged.
                      type: integer
                    lastTransitionTime:
                      description: When `status` last changed.
                      format: date-time
                      type: string
                  required:
                  - type
                  - status
                  - reason
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              pools:
                type: integer
                description: Pools that have pods, or had some in the last minute.
              total:
                type: string
                description: The sum of their totals.
              allocated:
                type: string
                description: CPU that the pods hold of their shares, plus what skipped pods are charged.
              lent:
                type: string
                description: CPU that resized containers lack of their home shares, because others have
                  it.
              overBudget:
                type: string
                description: By how much present limits exceed their pools' totals.
              burst:
                properties:
                  savedSeconds:
                    description: CPU-seconds that the group has saved, on the nodes whose sensors answer.
                    type: number
                  spentSeconds:
                    description: CPU-seconds that it has used above its limits, since this replica of
                      the operator began to lead.
                    type: number
                  drySeconds:
                    description: Time since then for which its containers were held back for lack of savings,
                      summed over them.
                    type: number
                required:
                - savedSeconds
                - spentSeconds
                - drySeconds
                type: object
                description: The sum of the pools' savings, with spec.burst.
              managedPods:
                type: integer
                description: Pods being managed.
              skippedPods:
                type: integer
                description: Pods with a container that is selected but not resized.
              skipReasons:
                items:
                  properties:
                    reason:
                      description: Why they are not resized, as one word.
                      type: string
                    containers:
                      description: How many.
                      type: integer
                  required:
                  - reason
                  - containers
                  type: object
                type: array
                description: Those containers, by reason.
              mode:
                type: string
                description: The ClusterCoSchedule's.
              poolBy:
                type: string
                description: The same. With Cluster, total is the sum of this namespace's home shares
                  and charges.
              pods:
                items:
                  properties:
                    name:
                      description: The pod.
                      type: string
                    job:
                      description: The job that selects it.
                      type: string
                    container:
                      description: The container that is resized, or (pod) under a pod-level limit.
                      type: string
                    node:
                      description: Where it runs.
                      type: string
                    demand:
                      description: CPU that it declares or, if it is measured, may need.
                      type: string
                    demandSource:
                      description: Annotation, Job, Training, Measured or OriginalLimit.
                      type: string
                    usageSource:
                      type: string
                      description: 'For measured demand: Sensor, or Metrics for metrics.k8s.io or Prometheus.'
                    limit:
                      description: The limit in force.
                      type: string
                    target:
                      description: The share that it should have.
                      type: string
                    boundBy:
                      type: string
                      description: The rule or cap that holds the share, or else the forecast that it
                        follows. Absent if only the total and the objective decide.
                    why:
                      type: string
                      description: The share explained, such as "uses 310m, may need 480m, lends 120m".
                  required:
                  - name
                  - job
                  - container
                  - node
                  - demand
                  - demandSource
                  - limit
                  - target
                  type: object
                type: array
                description: The managed containers; of more than 100, the 100 furthest from their target
                  or demand.
              skipped:
                items:
                  properties:
                    name:
                      description: The pod.
                      type: string
                    container:
                      type: string
                      description: The container that is meant, if several of the pod's are selected.
                    reason:
                      description: Why it is not resized, as one word.
                      type: string
                    message:
                      description: The cause, for people.
                      type: string
                    charged:
                      description: CPU of the total that it takes up all the same.
                      type: string
                  required:
                  - name
                  - reason
                  - message
                  - charged
                  type: object
                type: array
                description: The skipped pods; at most the 100 that are charged most.
            type: object
