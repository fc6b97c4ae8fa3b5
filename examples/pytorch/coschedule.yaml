# The workers of job.yaml share one total. Nothing says which of them has the most to do.
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata:
  name: trainer
spec:
  totalCPU: 1200m
  jobs:
    - name: workers
      selector:
        matchLabels: {app: trainer}
      lockstep: true # They wait for each other at every step.
