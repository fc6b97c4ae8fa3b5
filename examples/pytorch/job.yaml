# Four workers of DistributedDataParallel. Nothing here knows of CoSchedule.
apiVersion: v1
kind: Service
metadata:
  name: trainer
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: trainer}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: trainer
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  backoffLimit: 0 # The others cannot go on without a worker.
  template:
    metadata:
      labels: {app: trainer}
    spec:
      subdomain: trainer
      restartPolicy: Never
      containers:
        - name: main
          image: pytorch-example
          args: [--batches, "64", "64", "128", "512", --steps, "400"]
          env:
            - name: RANK
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['batch.kubernetes.io/job-completion-index']
            - {name: WORLD_SIZE, value: "4"}
            - {name: MASTER_ADDR, value: trainer-0.trainer}
            - {name: MASTER_PORT, value: "29500"}
            # More threads would spin for a while, and make a worker that waits look busier.
            - {name: OMP_NUM_THREADS, value: "1"}
          resources:
            requests: {cpu: 50m, memory: 512Mi}
            limits: {cpu: 300m, memory: 1Gi}
