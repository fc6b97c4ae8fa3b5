# Generated from charts/coschedule by `make generate`. Do not edit.
apiVersion: v1
kind: Service
metadata:
  name: coschedule
  namespace: coschedule-system
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
  ports:
  - name: metrics
    port: 8080
    targetPort: metrics
