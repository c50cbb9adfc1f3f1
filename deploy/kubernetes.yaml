# The daemon at tcp://rastile:7470, with CURVE keys. Push the image of deploy/Dockerfile to your
# registry and name it below. docs/operations.md says how to make the two secrets.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: rastile
spec:
  replicas: 1  # a device stays with the pod that it reached, so more work too
  selector:
    matchLabels:
      app.kubernetes.io/name: rastile
  template:
    metadata:
      labels:
        app.kubernetes.io/name: rastile
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9470"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30  # more than shutdown_timeout
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: rastile
          image: rastile
          imagePullPolicy: IfNotPresent
          args:
            - serve
            - --bind=ipc:///run/rastile/rastile.sock  # for the probes
            - --bind=tcp://0.0.0.0:7470
            - --secret-key=/keys/server/server.key_secret
            - --allowed-clients=/keys/clients
            - --metrics=0.0.0.0:9470
            - --log-format=json
          ports:
            - name: rastile
              containerPort: 7470
            - name: metrics
              containerPort: 9470
          resources:  # the number of workers and the memory limits follow these
            requests: {cpu: "2", memory: 4Gi}
            limits: {cpu: "2", memory: 4Gi}
          startupProbe:
            exec:
              command: [rastile, status, --timeout, "5"]
            periodSeconds: 2
            timeoutSeconds: 15
            failureThreshold: 30
          livenessProbe:
            exec:
              command: [rastile, status, --timeout, "5"]
            periodSeconds: 30
            timeoutSeconds: 15
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: socket, mountPath: /run/rastile}
            - {name: kernels, mountPath: /var/cache/rastile}
            - {name: tmp, mountPath: /tmp}
            - {name: server-key, mountPath: /keys/server, readOnly: true}
            - {name: client-keys, mountPath: /keys/clients, readOnly: true}
      volumes:
        - {name: socket, emptyDir: {}}
        - {name: kernels, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
        - name: server-key
          secret:
            secretName: rastile-server
            defaultMode: 288  # 0440
        - name: client-keys
          secret:
            secretName: rastile-clients
---
apiVersion: v1
kind: Service
metadata:
  name: rastile
spec:
  selector:
    app.kubernetes.io/name: rastile
  ports:
    - name: rastile
      port: 7470
      targetPort: rastile
