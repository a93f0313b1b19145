# It needs a secret with tls.crt, tls.key and users.csv:
#   kubectl create secret generic rescheduler --from-file=deploy/secrets
apiVersion: v1
kind: Service
metadata:
  name: rescheduler
spec:
  selector:
    app.kubernetes.io/name: rescheduler
  ports:
    - name: grpc
      port: 50051
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rescheduler
spec:
  # One server holds one railway's plan.
  replicas: 1
  serviceName: rescheduler
  selector:
    matchLabels:
      app.kubernetes.io/name: rescheduler
  template:
    metadata:
      labels:
        app.kubernetes.io/name: rescheduler
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set RESCHEDULER_* variables of its own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: rescheduler
          image: rescheduler:0.1.0
          args:
            - serve
            - noordoost
            - --clock=wall
            - --users=/etc/rescheduler/users.csv
            - --tls-cert=/etc/rescheduler/tls.crt
            - --tls-key=/etc/rescheduler/tls.key
            - --health-listen=0.0.0.0:50052
            - --metrics-listen=0.0.0.0:9464
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9464}
          # These probes speak no TLS, so they have a port of their own.
          startupProbe:
            grpc: {port: 50052, service: rescheduler.v1.ReschedulerService}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 150
          readinessProbe:
            grpc: {port: 50052, service: rescheduler.v1.ReschedulerService}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            grpc: {port: 50052}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /var/lib/rescheduler}
            - {name: secrets, mountPath: /etc/rescheduler, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: secrets
          secret:
            secretName: rescheduler
        - name: scratch
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 20Gi
