# Generated from operator/coschedule/api by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: coschedules.coschedule.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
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
    - name: Mode
      type: string
      jsonPath: .spec.mode
    - name: Total
      type: string
      jsonPath: .status.total
    - name: Allocated
      type: string
      jsonPath: .status.allocated
    - name: Lent
      type: string
      jsonPath: .status.lent
    - name: Pods
      type: integer
      jsonPath: .status.managedPods
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
      priority: 1
    - name: Gap
      type: number
      jsonPath: .status.gap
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
                description: The groups of pods that share the budget. A pod belongs to the first job
                  that matches it; a later one gets only the further containers that it names. Left out,
                  there is one job of all pods, with containers ["*"] and lendUpTo 50.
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
                      properties:
                        workers:
                          default: 4
                          description: Number of worker pods.
                          maximum: 64
                          minimum: 1
                          type: integer
                        model:
                          default: logistic
                          description: What to train.
                          enum:
                          - linear
                          - logistic
                          - svm
                          type: string
                        data:
                          properties:
                            claimName:
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                              description: The PersistentVolumeClaim that holds the data. Left out, the
                                one named like the job.
                            configMap:
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                              description: A ConfigMap in place of a claim, for small data.
                            path:
                              default: data
                              description: 'In the volume: a table, Parquet, LIBSVM or .npz file, of which
                                each worker takes a slice, or a folder with one such shard for each worker.'
                              maxLength: 253
                              type: string
                              x-kubernetes-validations:
                              - message: must be a relative path with no '..'
                                rule: '!self.matches(''^/|(^|/)[.][.](/|$)'')'
                            label:
                              maxLength: 253
                              type: string
                              description: The column to predict. Left out, the last.
                            drop:
                              description: Columns to leave out.
                              items:
                                maxLength: 253
                                type: string
                              maxItems: 256
                              type: array
                            categorical:
                              description: Columns whose values are categories, even if they are numbers.
                              items:
                                maxLength: 253
                                type: string
                              maxItems: 256
                              type: array
                            encoding:
                              maxLength: 253
                              type: string
                              description: The code page of a CSV file that is not Unicode, such as cp1252.
                            header:
                              type: boolean
                              description: Whether a table's first row names its columns. Left out, the
                                cells decide.
                            dropUnlabelled:
                              type: boolean
                              description: If true, the rows whose label is missing are left out. Otherwise
                                they are refused.
                          type: object
                          x-kubernetes-validations:
                          - message: give at most one of claimName and configMap
                            rule: '!(has(self.claimName) && has(self.configMap))'
                          default: {}
                          description: Where the rows are.
                        output:
                          properties:
                            claimName:
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                              description: The PersistentVolumeClaim for checkpoints and the model; every
                                worker's node must be able to mount it. Left out, the data's claim, else
                                the one named like the job.
                            path:
                              default: output
                              description: A folder in the volume. Each run writes to a folder of its
                                own below it.
                              maxLength: 253
                              type: string
                              x-kubernetes-validations:
                              - message: must be a relative path with no '..'
                                rule: '!self.matches(''^/|(^|/)[.][.](/|$)'')'
                          type: object
                          default: {}
                          description: Where the model goes.
                        l2:
                          maximum: 1.0e+18
                          minimum: 0
                          type: number
                          description: The ridge penalty. Left out, 0 for linear and one over the number
                            of rows for logistic.
                        intercept:
                          default: true
                          description: Fit an intercept.
                          type: boolean
                        positive:
                          maxLength: 253
                          type: string
                          description: Tell this class from all the others. Left out, every class is told
                            from every other.
                        svmC:
                          default: 5
                          description: 'For svm: the weight of the hinge against the margin.'
                          exclusiveMinimum: true
                          maximum: 1.0e+18
                          type: number
                          minimum: 0
                        svmMu:
                          default: 2
                          description: 'For svm: the sharpness of the smooth hinge.'
                          exclusiveMinimum: true
                          maximum: 1000000.0
                          type: number
                          minimum: 0
                        hinge:
                          default: smooth
                          description: 'For svm: the form of the hinge.'
                          enum:
                          - smooth
                          - squared
                          type: string
                        featureMap:
                          default: none
                          description: Quadratic adds the products of all pairs of columns.
                          enum:
                          - none
                          - quadratic
                          type: string
                        loss:
                          maxLength: 253
                          pattern: ^\w[\w.]*:\w+$
                          type: string
                          description: module:name of a loss of your own, which the image must hold.
                        method:
                          default: relayed-curvature
                          description: How the workers find the model. The first relays curvature to one
                            worker after every stage. The second is the paper's gradient tracking, in
                            which no worker leads after set-up.
                          enum:
                          - relayed-curvature
                          - tracking
                          type: string
                        topology:
                          default: Exponential
                          description: Which workers are neighbours.
                          enum:
                          - Exponential
                          - Ring
                          - Random
                          - Complete
                          type: string
                        shares:
                          default: Measured
                          description: 'What the workers divide the job''s CPU by: the CPU time that each
                            measures for a round, or the number of rows that each has.'
                          enum:
                          - Measured
                          - Rows
                          type: string
                        maxRounds:
                          default: 20000
                          description: Stop after this many rounds, with the outcome OutOfRounds.
                          maximum: 1000000000
                          minimum: 1
                          type: integer
                        tolerance:
                          default: 1.0e-10
                          description: Stop when the loss can fall by no more than about this fraction.
                            With 0, all rounds run.
                          exclusiveMaximum: true
                          minimum: 0
                          type: number
                          maximum: 1
                        memory:
                          default: 1Gi
                          description: Memory request and limit of each worker.
                          pattern: ^[1-9][0-9]{0,8}[MG]i?$
                          type: string
                        image:
                          maxLength: 512
                          pattern: ^\S+$
                          type: string
                          description: The workers' image. Left out, the operator's.
                      type: object
                      x-kubernetes-validations:
                      - message: svm takes svmC, not l2
                        rule: self.model != 'svm' || !has(self.l2)
                      description: 'In place of selector: the operator runs workers that train one model.
                        Any change to this field starts a new run.'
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
                  - message: give exactly one of selector and training
                    rule: has(self.selector) != has(self.training)
                  - message: container does not go with training
                    rule: '!has(self.training) || !has(self.container)'
                  - message: containers goes with neither container nor training
                    rule: '!has(self.containers) || !(has(self.container) || has(self.training))'
                  - message: lockstep goes with neither demand nor training
                    rule: '!self.lockstep || !(has(self.demand) || has(self.training))'
                  - message: min (50m by default) must not be above max
                    rule: '!has(self.max) || !quantity(string(self.min)).isGreaterThan(quantity(string(self.max)))'
                maxItems: 1000
                minItems: 1
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
            type: object
            x-kubernetes-validations:
            - message: 'a job with training or addMissingLimit needs totalCPU: it has no limits to pool'
              rule: has(self.totalCPU) || !has(self.jobs) || self.jobs.all(j, !has(j.training) && !j.addMissingLimit)
          status:
            description: What is so.
            properties:
              observedGeneration:
                type: integer
                description: The generation of the spec that this status describes.
              conditions:
                description: Ready, Feasible, Converged, DemandKnown and Conflict; with a training job,
                  Trained; with burst, Bursting.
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
                description: 'The budget: totalCPU, or the sum of the original limits. It is always allocated
                  + inTransit + unplaced.'
              allocated:
                type: string
                description: CPU that the pods hold of their shares, plus what skipped pods are charged.
                  In Recommend mode, the sum of the recommended shares and those charges.
              inTransit:
                type: string
                description: CPU that has yet to reach the pods that should have it. What cannot be paid
                  is left out.
              unplaced:
                type: string
                description: CPU that fits under no maximum or ceiling, or that a large group under a
                  totalCPU keeps back. Negative when the pods hold more than the total and cannot give
                  it up.
              lent:
                type: string
                description: CPU that resized pods lack of their home shares, because others have it.
              overBudget:
                type: string
                description: By how much the pods' present limits exceed the total.
              cost:
                type: number
                description: Cost of the limits in force. With measured demand, the cores of demand that
                  are expected to go unmet, each times its job's weight.
              optimalCost:
                type: number
                description: Least possible cost.
              equalSplitCost:
                type: number
                description: Cost of giving every pod the same.
              gap:
                type: number
                description: 'Cost less optimal cost: what further resizes could save.'
              relativeGap:
                type: number
                description: The gap as a fraction of the equal split's gap. Absent when the equal split
                  is about as good as the optimum.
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
                description: The group's savings, if it has spec.burst.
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
                    training:
                      properties:
                        run:
                          description: The name of the run's Job, Service and Secret.
                          type: string
                        outcome:
                          description: NotStarted, Starting or Running; then Converged, OutOfRounds, Diverged,
                            BadInput or Failed. Completed if the pods were removed before their outcome
                            was read.
                          type: string
                        message:
                          type: string
                          description: The cause of that, or advice.
                        round:
                          type: integer
                          description: Rounds of communication so far.
                        loss:
                          type: number
                          description: The loss over all workers' rows.
                        disagreement:
                          type: number
                          description: How far the workers' models are from their mean.
                        model:
                          type: string
                          description: Where the model was saved, as claim:path.
                      required:
                      - run
                      - outcome
                      type: object
                      description: How a training job is doing.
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
