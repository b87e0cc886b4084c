# Envoy, which ends TLS and balances each call. A Service alone would balance whole connections.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pensionguard-proxy
spec:
  replicas: 2
  selector:
    matchLabels: {app: pensionguard-proxy}
  minReadySeconds: 10 # For every node to learn of a new proxy before an old one goes.
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  template:
    metadata:
      labels: {app: pensionguard-proxy}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 80
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: pensionguard-proxy}
      containers:
        - name: envoy
          image: envoyproxy/envoy:v1.40.0
          command: [envoy]
          args:
            - --config-path
            - /etc/envoy/envoy.yaml
            - --concurrency
            - "2"
            - --disable-hot-restart
            - --drain-strategy
            - immediate
          ports:
            - {name: grpc, containerPort: 8443}
            - {name: status, containerPort: 9902}
          readinessProbe: {httpGet: {path: /ready, port: status}, periodSeconds: 2}
          livenessProbe: {tcpSocket: {port: status}, periodSeconds: 20, initialDelaySeconds: 20}
          lifecycle:
            # Envoy drops its calls on SIGTERM. This first sends callers to the other proxy, and gives
            # calls in progress as long as a replica does. The image has bash, but no curl.
            preStop:
              exec:
                command:
                  - bash
                  - -c
                  - |
                    exec 3<>/dev/tcp/127.0.0.1/9901
                    printf 'POST /healthcheck/fail HTTP/1.1\r\nHost: envoy\r\nContent-Length: 0\r\n\r\n' >&3
                    sleep 65
          resources:
            requests: {cpu: 200m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/envoy, readOnly: true}
            - {name: tls, mountPath: /etc/pensionguard, readOnly: true}
      volumes:
        - {name: config, configMap: {name: pensionguard-envoy}}
        - {name: tls, secret: {secretName: pensionguard-tls}}
---
# What callers use: pensionguard:443.
apiVersion: v1
kind: Service
metadata:
  name: pensionguard
spec:
  selector: {app: pensionguard-proxy}
  ports:
    - {name: grpc, port: 443, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pensionguard-proxy
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: pensionguard-proxy}
