# Generated from charts/coschedule by `make generate`. Do not edit.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: coschedule
  namespace: coschedule-system
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: coschedule
      app.kubernetes.io/instance: coschedule
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: coschedule
        app.kubernetes.io/name: coschedule
        app.kubernetes.io/version: 0.1.0
    spec:
      serviceAccountName: coschedule
      automountServiceAccountToken: true
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
          - weight: 100
            podAffinityTerm:
              topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app.kubernetes.io/name: coschedule
                  app.kubernetes.io/instance: coschedule
      securityContext:
        runAsGroup: 65532
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: operator
        image: localhost/coschedule:0.1.0
        imagePullPolicy: IfNotPresent
        args:
        - run
        - --lease-namespace=coschedule-system
        - --lease-name=coschedule
        - --metrics-host=
        - --metrics-port=8080
        - --resize-timeout=60s
        - --write-rate=100
        - --log-format=text
        - --log-level=info
        env:
        - name: COSCHEDULE_WORKER_IMAGE
          value: localhost/coschedule:0.1.0
        ports:
        - name: metrics
          containerPort: 8080
        startupProbe:
          httpGet:
            path: /healthz
            port: metrics
          periodSeconds: 2
          timeoutSeconds: 5
          failureThreshold: 90
        livenessProbe:
          httpGet:
            path: /healthz
            port: metrics
          periodSeconds: 20
          timeoutSeconds: 10
        readinessProbe:
          httpGet:
            path: /readyz
            port: metrics
          periodSeconds: 5
          timeoutSeconds: 5
        terminationMessagePolicy: FallbackToLogsOnError
        resources:
          limits:
            cpu: '2'
            memory: 3Gi
          requests:
            cpu: 50m
            memory: 192Mi
        securityContext:
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
          readOnlyRootFilesystem: true
