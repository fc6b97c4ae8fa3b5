# Generated from operator/coschedule/api by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: coschedules.coschedule.dev
spec:
  group: coschedule.dev
  scope: Namespaced
  names:
    kind: CoSchedule
    plural: coschedules
    shortNames:
    - cosched
    singular: coschedule
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Total
      type: string
      jsonPath: .spec.totalCPU
    - name: Allocated
      type: string
      jsonPath: .status.allocated
    - name: Pods
      type: integer
      jsonPath: .status.managedPods
    - name: Gap
      type: number
      jsonPath: .status.gap
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
      priority: 1
    - name: Mode
      type: string
      jsonPath: .spec.mode
      priority: 1
    - name: In transit
      type: string
      jsonPath: .status.inTransit
      priority: 1
    - name: Unplaced
      type: string
      jsonPath: .status.unplaced
      priority: 1
    - name: Skipped
      type: integer
      jsonPath: .status.skippedPods
      priority: 1
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        type: object
        description: One CPU budget, shared by a group of pods and moved to where it is needed.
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
                description: 'The budget: the sum of the CPU limits of all selected containers.'
                maxLength: 40
                minimum: 0
                pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2}|[mnukM]|[KM]i)?$
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: must be above zero
                  rule: quantity(string(self)).isGreaterThan(quantity('0'))
              mode:
                default: Apply
                description: Apply resizes pods. Recommend only reports, in status and metrics.
                enum:
                - Apply
                - Recommend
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
                description: Longest time between two readings of usage. Changes to objects are acted
                  on at once.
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
                description: The groups of pods that share the budget. A pod belongs to the first job
                  that matches it.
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
                      description: The pods of this job, in the CoSchedule's namespace. An empty selector
                        matches them all.
                    training:
                      properties: {}
                      type: object
                      description: 'In place of selector: the operator runs workers that train one model.'
                    container:
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                      description: The container or sidecar to resize. Left out, the one named by the
                        pod's kubectl.kubernetes.io/default-container annotation, else the first.
                    demand:
                      anyOf:
                      - type: integer
                      - type: string
                      maxLength: 40
                      minimum: 0
                      pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2}|[mnukM]|[KM]i)?$
                      x-kubernetes-int-or-string: true
                      description: CPU that each pod needs. Left out, it is measured. A pod's coschedule.dev/demand
                        annotation overrides both.
                    min:
                      anyOf:
                      - type: integer
                      - type: string
                      default: 50m
                      description: Smallest limit of each pod. Rounded up to a multiple of 10m, and never
                        below 10m.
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
                      description: Largest limit of each pod, rounded down to a multiple of 10m. Left
                        out, only the total and the node bound it.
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
                        minimum; Follow keeps its original ratio to the limit. A Guaranteed pod''s request
                        always moves with its limit.'
                      enum:
                      - Floor
                      - Follow
                      type: string
                    addMissingLimit:
                      default: false
                      description: Give a CPU limit to a container that has none, instead of skipping
                        it. Kubernetes never lets a limit be removed from a running pod.
                      type: boolean
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: give exactly one of selector and training
                    rule: has(self.selector) != has(self.training)
                  - message: min (50m by default) must not be above max
                    rule: '!has(self.max) || !quantity(string(self.min)).isGreaterThan(quantity(string(self.max)))'
                maxItems: 1000
                minItems: 1
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
            required:
            - totalCPU
            - jobs
            type: object
          status:
            description: What is so.
            properties:
              observedGeneration:
                type: integer
                description: The generation of the spec that this status describes.
              conditions:
                description: Ready, Feasible, Converged, DemandKnown and Conflict.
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
              total:
                type: string
                description: The budget; always allocated + inTransit + unplaced.
              allocated:
                type: string
                description: CPU that is where it should be, plus what skipped pods are charged. In Recommend
                  mode, the sum of the recommended shares and those charges.
              inTransit:
                type: string
                description: CPU that has yet to reach the pods that should have it.
              unplaced:
                type: string
                description: CPU that fits under no maximum or ceiling. Negative when minimums and skipped
                  pods need more than the total.
              overBudget:
                type: string
                description: By how much the pods' present limits exceed the total.
              cost:
                type: number
                description: Cost of the limits in force.
              optimalCost:
                type: number
                description: Least possible cost.
              equalSplitCost:
                type: number
                description: Cost of giving every pod the same.
              gap:
                type: number
                description: Cost less optimal cost.
              relativeGap:
                type: number
                description: The gap as a fraction of the equal split's gap. Absent when the equal split
                  is no worse than the optimum.
              managedPods:
                type: integer
                description: Pods being managed.
              skippedPods:
                type: integer
                description: Pods selected but not resized.
              jobs:
                items:
                  properties:
                    name:
                      description: The job.
                      type: string
                    pods:
                      description: Pods being managed.
                      type: integer
                    skipped:
                      description: Pods selected but not resized.
                      type: integer
                    demand:
                      description: Summed demand of the managed pods.
                      type: string
                    allocated:
                      description: The job's part of `status.allocated`.
                      type: string
                  required:
                  - name
                  - pods
                  - skipped
                  - demand
                  - allocated
                  type: object
                type: array
                description: Totals for each job.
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
                      description: The container that is resized.
                      type: string
                    node:
                      description: Where it runs.
                      type: string
                    demand:
                      description: CPU that it is taken to need.
                      type: string
                    demandSource:
                      description: Annotation, Job, Training, Measured or OriginalLimit.
                      type: string
                    limit:
                      description: The limit in force.
                      type: string
                    target:
                      description: The share that it should have.
                      type: string
                    boundBy:
                      type: string
                      description: What keeps the share from moving further. Absent for a free share.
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
                description: The managed pods; of more than 100, the 100 furthest from their target or
                  demand.
              skipped:
                items:
                  properties:
                    name:
                      description: The pod.
                      type: string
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
