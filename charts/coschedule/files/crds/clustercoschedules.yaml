# Generated from operator/coschedule/api by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clustercoschedules.coschedule.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
spec:
  group: coschedule.dev
  scope: Cluster
  names:
    kind: ClusterCoSchedule
    plural: clustercoschedules
    shortNames:
    - ccosched
    singular: clustercoschedule
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Mode
      type: string
      jsonPath: .spec.mode
    - name: Pool by
      type: string
      jsonPath: .spec.poolBy
    - name: Total
      type: string
      jsonPath: .status.total
    - name: Lent
      type: string
      jsonPath: .status.lent
    - name: Pods
      type: integer
      jsonPath: .status.managedPods
    - name: Namespaces
      type: integer
      jsonPath: .status.namespaces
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
        description: A CoSchedule for many namespaces. A namespace's own CoSchedule comes first.
        required:
        - spec
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            description: What is wanted.
            properties:
              totalCPU:
                anyOf:
                - type: integer
                - type: string
                maxLength: 40
                minimum: 0
                pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2}|[mnukM]|[KM]i)?$
                x-kubernetes-int-or-string: true
                description: 'The budget: the sum of the CPU limits of all selected containers. Left out,
                  the pods pool their original limits, so it follows scaling and rollouts. Training and
                  addMissingLimit need it.'
                x-kubernetes-validations:
                - message: must be above zero
                  rule: quantity(string(self)).isGreaterThan(quantity('0'))
              burst:
                maxLength: 32
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                type: string
                description: From 1s to 1m. CPU that the limits allowed and the pods did not use is saved,
                  up to this long times the total. A container that reaches its limit spends savings instead
                  of being throttled, and measured demand moves no limit. It needs the chart's burst.enabled.
                  Left out, CPU is lent by resizes.
                x-kubernetes-validations:
                - message: must be from 1s to 1m
                  rule: duration(self) >= duration('1s') && duration(self) <= duration('1m')
              mode:
                default: Apply
                description: Apply resizes pods. Recommend leaves them as they are, and only reports,
                  in status and metrics. Off gives them their original sizes back, and then leaves them
                  alone. In YAML, put Off in quotes.
                enum:
                - Apply
                - Recommend
                - 'Off'
                type: string
              objective:
                default: Quadratic
                description: Quadratic spreads shortage and spare CPU by node capacity. Proportional gives
                  shares in proportion to weighted demand. Balanced evens out node utilization and ignores
                  demand.
                enum:
                - Quadratic
                - Proportional
                - Balanced
                type: string
              interval:
                default: 15s
                description: Longest time between two readings of usage. More than 1m counts as 1m, since
                  samples would expire. Changes to objects are acted on at once.
                maxLength: 32
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be from 1s to 1h
                  rule: duration(self) >= duration('1s') && duration(self) <= duration('1h')
              onDelete:
                default: Restore
                description: 'When the CoSchedule is deleted or a pod stops matching: Restore returns
                  the pod to its original size, Keep leaves it as it is.'
                enum:
                - Restore
                - Keep
                type: string
              solver:
                properties:
                  method:
                    default: Exchange
                    description: Exchange trades CPU between pairs of pods, starting from the limits in
                      force. Exact searches for the common marginal price.
                    enum:
                    - Exchange
                    - Exact
                    type: string
                  topology:
                    default: PriceSorted
                    description: Who trades with whom in each round of the exchange. PriceSorted needs
                      the fewest rounds.
                    enum:
                    - PriceSorted
                    - Random
                    - Exponential
                    - Ring
                    - Complete
                    type: string
                  quantization:
                    exclusiveMinimum: true
                    maximum: 1
                    type: number
                    description: Level of the logarithmic quantizer applied to exchanged prices, such
                      as 0.125. Left out, prices are exact.
                    minimum: 0
                  maxRounds:
                    maximum: 100000
                    minimum: 1
                    type: integer
                    description: Rounds of the exchange in one pass. The result is feasible wherever it
                      stops. Left out, the exchange runs until it converges, or for 5,000.
                type: object
                default: {}
                description: How the shares are computed.
              jobs:
                description: As in a CoSchedule, but with no training. Left out, there is one job of all
                  pods, with containers ["*"] and lendUpTo 50.
                items:
                  properties:
                    name:
                      description: Names the job in status and metrics. Unique within the CoSchedule.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    selector:
                      properties:
                        matchLabels:
                          additionalProperties:
                            type: string
                          description: Labels that must all be present with these values.
                          type: object
                        matchExpressions:
                          description: Requirements that must all hold.
                          items:
                            properties:
                              key:
                                description: The label to look at.
                                maxLength: 317
                                minLength: 1
                                type: string
                              operator:
                                description: How the label relates to the values.
                                enum:
                                - In
                                - NotIn
                                - Exists
                                - DoesNotExist
                                type: string
                              values:
                                description: Required for In and NotIn; left out otherwise.
                                items:
                                  type: string
                                type: array
                            required:
                            - key
                            - operator
                            type: object
                            x-kubernetes-validations:
                            - message: values must be set for In and NotIn, and empty for Exists and DoesNotExist
                              rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values)
                                > 0)
                          maxItems: 64
                          type: array
                      type: object
                      description: The pods of this job, in each selected namespace. Left out, all of
                        them.
                    container:
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                      description: The container or sidecar to resize. Left out, the one named by the
                        pod's kubectl.kubernetes.io/default-container annotation, else the first that
                        no mesh or agent injected.
                    containers:
                      items:
                        maxLength: 63
                        pattern: ^(\*|[a-z0-9]([-a-z0-9]*[a-z0-9])?)$
                        type: string
                      maxItems: 64
                      minItems: 1
                      type: array
                      description: 'In place of container: several containers or sidecars, each a member
                        of its own. ["*"] is all that have a CPU limit. A pod with a pod-level CPU limit
                        is one member, whatever is named.'
                      x-kubernetes-validations:
                      - message: '* stands for all containers, and goes with no name'
                        rule: size(self) == 1 || !('*' in self)
                    demand:
                      anyOf:
                      - type: integer
                      - type: string
                      maxLength: 40
                      minimum: 0
                      pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2}|[mnukM]|[KM]i)?$
                      x-kubernetes-int-or-string: true
                      description: CPU that each pod needs. Left out, it is measured. A pod's coschedule.dev/demand
                        annotation overrides both. Several containers divide it by their original limits.
                        For a training job it is the mean over the workers, who divide the sum by their
                        work; left out, they divide the total over the number of jobs.
                    lockstep:
                      default: false
                      description: The pods wait for each other at every step, as the workers of data-parallel
                        training do. They pool their home shares, and divide them in proportion to their
                        measured usage.
                      type: boolean
                    min:
                      anyOf:
                      - type: integer
                      - type: string
                      default: 50m
                      description: Smallest limit of each container. Rounded up to a multiple of 10m,
                        and never below 10m. With no totalCPU, 50m or less does not raise one whose original
                        limit is smaller.
                      maxLength: 40
                      minimum: 0
                      pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2}|[mnukM]|[KM]i)?$
                      x-kubernetes-int-or-string: true
                    max:
                      anyOf:
                      - type: integer
                      - type: string
                      maxLength: 40
                      minimum: 0
                      pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2}|[mnukM]|[KM]i)?$
                      x-kubernetes-int-or-string: true
                      description: Largest limit of each container, rounded down to a multiple of 10m.
                        Left out, only the total and the node bound it.
                    weight:
                      default: 1
                      description: A heavier job is cut less in a shortage and gets more of any spare
                        CPU.
                      maximum: 1000
                      minimum: 0.001
                      type: number
                      x-kubernetes-validations:
                      - message: must be at least 0.001
                        rule: self >= 0.001
                    requests:
                      default: Floor
                      description: 'For Burstable pods: Floor leaves the request alone and makes it a
                        minimum; Follow keeps its original ratio to the limit, unless an HPA reads it.
                        A Guaranteed pod''s request always moves with its limit, and so does a training
                        worker''s.'
                      enum:
                      - Floor
                      - Follow
                      type: string
                    lendUpTo:
                      maximum: 100
                      minimum: 0
                      type: integer
                      description: The most of its home share that a container lends, in percent. With
                        0 it only borrows. Left out, it is 100.
                    resizeGPUContainers:
                      type: boolean
                      description: Resize a container that has a GPU, instead of skipping it. Under NVIDIA's
                        legacy runtime hook, any update of a container can take its GPU away.
                    addMissingLimit:
                      default: false
                      description: Give a CPU limit to a container that has none, instead of skipping
                        it. Kubernetes never lets a limit be removed from a running pod.
                      type: boolean
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: containers goes with neither container nor training
                    rule: '!has(self.containers) || !has(self.container)'
                  - message: lockstep goes with neither demand nor training
                    rule: '!self.lockstep || !has(self.demand)'
                  - message: min (50m by default) must not be above max
                    rule: '!has(self.max) || !quantity(string(self.min)).isGreaterThan(quantity(string(self.max)))'
                maxItems: 1000
                minItems: 1
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              namespaceSelector:
                properties:
                  matchLabels:
                    additionalProperties:
                      type: string
                    description: Labels that must all be present with these values.
                    type: object
                  matchExpressions:
                    description: Requirements that must all hold.
                    items:
                      properties:
                        key:
                          description: The label to look at.
                          maxLength: 317
                          minLength: 1
                          type: string
                        operator:
                          description: How the label relates to the values.
                          enum:
                          - In
                          - NotIn
                          - Exists
                          - DoesNotExist
                          type: string
                        values:
                          description: Required for In and NotIn; left out otherwise.
                          items:
                            type: string
                          type: array
                      required:
                      - key
                      - operator
                      type: object
                      x-kubernetes-validations:
                      - message: values must be set for In and NotIn, and empty for Exists and DoesNotExist
                        rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values)
                          > 0)
                    maxItems: 64
                    type: array
                type: object
                description: The namespaces, by their labels. Left out, all but kube-* and the operator's
                  own. An empty selector matches those too.
              poolBy:
                default: Namespace
                description: 'What shares one total: the pods of one workload, those of one namespace,
                  or all. A totalCPU is for each such pool.'
                enum:
                - Workload
                - Namespace
                - Cluster
                type: string
            type: object
            x-kubernetes-validations:
            - message: 'a job with training or addMissingLimit needs totalCPU: it has no limits to pool'
              rule: has(self.totalCPU) || !has(self.jobs) || self.jobs.all(j, !j.addMissingLimit)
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
              namespaces:
                type: integer
                description: Namespaces with selected pods. Each has a CoScheduleReport of the same name.
            type: object
