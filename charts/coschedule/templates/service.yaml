apiVersion: v1
kind: Service
metadata:
  {{- include "coschedule.metadata" . | nindent 2 }}
spec:
  # Headless: replicas export different series, so each must be scraped, ready or not.
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "coschedule.selectorLabels" . | nindent 4 }}
  ports:
    - name: metrics
      port: {{ int .Values.metrics.port }}
      targetPort: metrics
