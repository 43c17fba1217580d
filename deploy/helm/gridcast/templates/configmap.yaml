apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "gridcast.name" . }}
  labels: {{- include "gridcast.labels" . | nindent 4 }}
data:
  gridcast.yaml: |
    {{- toYaml .Values.config | nindent 4 }}
  {{- range $name, $text := .Values.files }}
  {{ $name | quote }}: {{ $text | quote }}
  {{- end }}
