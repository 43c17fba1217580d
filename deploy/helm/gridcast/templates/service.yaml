apiVersion: v1
kind: Service
metadata:
  name: {{ include "gridcast.name" . }}
  labels: {{- include "gridcast.labels" . | nindent 4 }}
spec:
  selector: {{- include "gridcast.labels" . | nindent 4 }}
  ports:
    - {name: web, port: 19474, targetPort: web}
