{{- define "gridcast.name" -}}
{{- (contains "gridcast" .Release.Name | ternary .Release.Name (printf "%s-gridcast" .Release.Name)) | trunc 52 | trimSuffix "-" -}}
{{- end -}}

{{- define "gridcast.labels" -}}
app.kubernetes.io/name: gridcast
app.kubernetes.io/instance: {{ .Release.Name }}
{{- end -}}
