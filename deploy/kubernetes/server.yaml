# The replicas. Callers reach them only through Envoy (proxy.yaml).
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pensionguard-server
spec:
  selector:
    matchLabels: {app: pensionguard-server}
  # An old replica stays until Envoy has found the new one: the cluster's DNS may keep an answer for
  # 30 seconds, Envoy asks it every 5, and then checks the replica's health.
  minReadySeconds: 40
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  template:
    metadata:
      labels: {app: pensionguard-server}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 80 # The drain, the grace, and time to exit.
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
            matchLabels: {app: pensionguard-server}
      containers:
        - name: server
          image: pensionguard
          args:
            - serve
            # TLS ends at Envoy, and the kubelet's gRPC probes cannot speak it. So calls, with their
            # token, cross the cluster's network unencrypted. The network policy below lets only
            # Envoy in, and the token is still required.
            - --allow-insecure
            - --token-file=/etc/pensionguard/token
            # Longer than Envoy's health checks take to notice that a replica is stopping.
            - --drain-seconds=5
            - --grace-seconds=60
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          # Five minutes, for a processor that has to compile its own kernels.
          startupProbe: {grpc: {port: 50051}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 150}
          readinessProbe: {grpc: {port: 50051}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {grpc: {port: 50051}, periodSeconds: 20, timeoutSeconds: 10}
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {cpu: "2", memory: 4Gi} # The server takes a worker for each core of the limit.
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: token, mountPath: /etc/pensionguard, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: token, secret: {secretName: pensionguard-token}}
        - {name: tmp, emptyDir: {sizeLimit: 256Mi}}
---
# Headless, so that its name gives Envoy the address of every replica.
apiVersion: v1
kind: Service
metadata:
  name: pensionguard-server
  labels: {app: pensionguard-server}
spec:
  clusterIP: None
  selector: {app: pensionguard-server}
  ports:
    - {name: grpc, port: 50051}
    - {name: metrics, port: 9464}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: pensionguard-server
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: pensionguard-server}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    # Under half, since work that holds the interpreter's lock fills only one of the two cores.
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: 40}}
  behavior:
    scaleDown: {stabilizationWindowSeconds: 600}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pensionguard-server
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: pensionguard-server}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pensionguard-server
spec:
  podSelector:
    matchLabels: {app: pensionguard-server}
  policyTypes: [Ingress, Egress] # With no egress rule: the server calls nothing.
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: pensionguard-proxy}
      ports: [{port: 50051}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: 9464}]
