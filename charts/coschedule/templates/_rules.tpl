{{/* What the operator may do. The install test fails on a permission that it never uses. */}}

{{/* With sensors or admission a grant is a condition of the pod, which does not hold up the kubelet
as an annotation does. Under a ClusterCoSchedule all records are, so no tenant can forge them. */}}
{{- define "coschedule.writesPodStatus" -}}
{{- if or (include "coschedule.hasSensors" .) (.Values.admission).enabled (not .Values.watchNamespaces) }}true{{ end }}
{{- end -}}

{{- define "coschedule.clusterRules" -}}
- apiGroups: [""]
  resources: [nodes]
  verbs: [list, watch]
- apiGroups: [metrics.k8s.io]
  resources: [nodes]
  verbs: [list]
- apiGroups: [coschedule.dev]
  resources: [nodecapacities]
  verbs: [list, watch]
- apiGroups: [coschedule.dev]
  resources: [nodecapacities/status]
  verbs: [patch]
{{- if not .Values.watchNamespaces }}
- apiGroups: [""]
  resources: [namespaces]
  verbs: [list, watch]
- apiGroups: [coschedule.dev]
  resources: [clustercoschedules]
  verbs: [list, watch]
- apiGroups: [coschedule.dev]
  resources: [coschedulereports]
  verbs: [list, watch, create, delete]
- apiGroups: [coschedule.dev]
  resources: [clustercoschedules/status, coschedulereports/status]
  verbs: [patch]
{{- end }}
{{- if (.Values.admission).enabled }}
- apiGroups: [admissionregistration.k8s.io]
  resources: [mutatingwebhookconfigurations]
  resourceNames: [{{ include "coschedule.admission" . }}]
  verbs: [watch, patch]
{{- end }}
{{- end -}}

{{- define "coschedule.namespacedRules" -}}
- apiGroups: [""]
  resources: [pods, limitranges, resourcequotas]
  verbs: [list, watch]
# Patching a pod itself is for the annotations that outlive a restart, and a training worker's terms.
- apiGroups: [""]
  resources: [pods, pods/resize]
  verbs: [patch]
{{- if include "coschedule.writesPodStatus" . }}
- apiGroups: [""]
  resources: [pods/status]
  verbs: [patch]
{{- end }}
{{- if (.Values.admission).enabled }}
# To learn how many more pods are coming.
- apiGroups: [apps]
  resources: [replicasets, statefulsets]
  verbs: [get]
- apiGroups: [batch]
  resources: [jobs]
  verbs: [get]
{{- end }}
# Only events say that a probe has failed, or why a training Job's pods are refused.
- apiGroups: [""]
  resources: [events]
  verbs: [create, list, watch]
- apiGroups: [autoscaling]
  resources: [horizontalpodautoscalers]
  verbs: [list, watch]
- apiGroups: [autoscaling.k8s.io]
  resources: [verticalpodautoscalers]
  verbs: [list, watch]
- apiGroups: [metrics.k8s.io]
  resources: [pods]
  verbs: [list]
- apiGroups: [coschedule.dev]
  resources: [coschedules]
  verbs: [list, watch]
- apiGroups: [coschedule.dev]
  resources: [coschedules/status]
  verbs: [patch]
{{- if .Values.training.enabled }}
- apiGroups: [batch]
  resources: [jobs]
  verbs: [list, create, delete]
# A Job owns its Service and Secret, so neither is ever read or deleted.
- apiGroups: [""]
  resources: [services, secrets]
  verbs: [create]
{{- end }}
{{- end -}}

{{- define "coschedule.leaseRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "coschedule.fullname" . }}]
  verbs: [get, update]
# Kubernetes cannot restrict create by name.
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
{{- end -}}

{{- define "coschedule.sensorRules" -}}
# To find the sensors' addresses.
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch]
{{- end -}}

{{- define "coschedule.secretRules" -}}
{{- $burst := include "coschedule.emptyBurstSecret" . -}}
# To fill in those that the chart leaves empty.
- apiGroups: [""]
  resources: [secrets]
  resourceNames: {{ list (include "coschedule.emptySensorSecret" .) $burst | compact | toJson }}
  verbs: [get, patch]
{{- with $burst }}
- apiGroups: [""]
  resources: [configmaps]
  resourceNames: [{{ quote . }}]
  verbs: [get, patch]
{{- end }}
{{- end -}}

{{- define "coschedule.admissionRules" -}}
# The webhook's Service selects a label that the leader moves to its own pod.
- apiGroups: [""]
  resources: [pods]
  verbs: [list, patch]
{{- end -}}

{{/* What `coschedule restore` may do on uninstall. The operator may do all of it. */}}

{{- define "coschedule.restoreClusterRules" -}}
- apiGroups: [""]
  resources: [nodes]
  verbs: [list]
{{- if not .Values.watchNamespaces }}
- apiGroups: [coschedule.dev]
  resources: [clustercoschedules]
  verbs: [list]
{{- end }}
{{- end -}}

{{- define "coschedule.restoreNamespacedRules" -}}
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch, patch]
- apiGroups: [""]
  resources: [pods/resize{{ if include "coschedule.writesPodStatus" . }}, pods/status{{ end }}]
  verbs: [patch]
- apiGroups: [""]
  resources: [limitranges]
  verbs: [list]
- apiGroups: [coschedule.dev]
  resources: [coschedules]
  verbs: [list]
{{- end -}}

{{- define "coschedule.restoreLeaseRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "coschedule.fullname" . }}]
  verbs: [get]
{{- end -}}

{{/* A role and its binding. Takes root, name, rules and, for a Role, namespace; and, unless it is
for the operator, account and annotations. */}}
{{- define "coschedule.grant" -}}
{{- $kind := ternary "ClusterRole" "Role" (empty .namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "coschedule.labels" .root | nindent 4 }}
  {{- with .annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
rules:
  {{- range .rules }}
  {{- include . $.root | nindent 2 }}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "coschedule.labels" .root | nindent 4 }}
  {{- with .annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ .name }}
subjects:
  - kind: ServiceAccount
    name: {{ .account | default (include "coschedule.serviceAccount" .root) | quote }}
    namespace: {{ .root.Release.Namespace | quote }}
{{- end -}}
