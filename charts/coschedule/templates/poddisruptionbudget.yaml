{{- if .Values.podDisruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "coschedule.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  # A replica that cannot become ready must not block a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "coschedule.selectorLabels" . | nindent 6 }}
{{- end }}
