# The admin interface can stop Envoy, so it stays on loopback.
admin:
  address:
    socket_address: {address: 127.0.0.1, port_value: 9901}

static_resources:
  listeners:
    - name: grpc
      address:
        socket_address: {address: 0.0.0.0, port_value: 8443}
      filter_chains:
        - transport_socket:
            name: envoy.transport_sockets.tls
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext
              common_tls_context:
                alpn_protocols: [h2]
                tls_certificates:
                  - certificate_chain: {filename: /etc/pensionguard/tls.crt}
                    private_key: {filename: /etc/pensionguard/tls.key}
          filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: grpc
                codec_type: HTTP2
                # A call is silent until its answer. This is beyond the server's --max-call-seconds.
                stream_idle_timeout: 3660s
                route_config:
                  virtual_hosts:
                    - name: pensionguard
                      domains: ["*"]
                      routes:
                        - match: {prefix: /, grpc: {}}
                          # Only a request that was kept can be retried. This holds the largest, of 32 MB.
                          request_body_buffer_limit: 34000000
                          route:
                            cluster: replicas
                            timeout: 0s # The default, 15 s, would cut a simulation. Callers set deadlines.
                            # Every call is safe to repeat. A replica cancels one that arrives as it stops.
                            retry_policy:
                              retry_on: connect-failure,refused-stream,reset,cancelled,unavailable,resource-exhausted
                              num_retries: 2
                              host_selection_retry_max_attempts: 5
                              retry_host_predicate:
                                - name: envoy.retry_host_predicates.previous_hosts
                                  typed_config:
                                    "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                http_filters: &router
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

    # The two pages of the admin interface that the kubelet and Prometheus need.
    - name: status
      address:
        socket_address: {address: 0.0.0.0, port_value: 9902}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: status
                route_config:
                  virtual_hosts:
                    - name: status
                      domains: ["*"]
                      routes:
                        - {match: {path: /ready}, route: {cluster: admin}}
                        - {match: {path: /stats/prometheus}, route: {cluster: admin}}
                http_filters: *router

  clusters:
    - name: replicas
      type: STRICT_DNS
      dns_lookup_family: V4_ONLY
      dns_refresh_rate: 5s
      connect_timeout: 2s
      load_assignment:
        cluster_name: replicas
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: pensionguard-server, port_value: 50051}
      # Calls differ a thousandfold in length, so each goes to the replica with the fewest in progress.
      load_balancing_policy:
        policies:
          - typed_extension_config:
              name: envoy.load_balancing_policies.least_request
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.load_balancing_policies.least_request.v3.LeastRequest
                selection_method: FULL_SCAN
      common_lb_config:
        healthy_panic_threshold: {value: 0} # Or with most replicas down, calls would go to those too.
      circuit_breakers:
        thresholds:
          - max_retries: 256 # The default, 3 at once, is fewer than a dying replica leaves behind.
      health_checks:
        - grpc_health_check: {service_name: pensionguard.v1.PricingService}
          interval: 1s
          no_traffic_interval: 1s
          timeout: 5s
          unhealthy_threshold: 2
          healthy_threshold: 1
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              # Frees the calls of a replica whose machine vanishes without closing its connections.
              connection_keepalive: {interval: 30s, timeout: 20s}

    - name: admin
      load_assignment:
        cluster_name: admin
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 9901}
