# Envoy in front of a COS-compatible store, asking camvm about every call.
#
#   camvm serve policies.camb --gateway gateway.json --keys keys.json
#   envoy -c envoy/envoy.yaml
#
# Set the three addresses below.

static_resources:
  listeners:
    - address:
        socket_address: {address: 127.0.0.1, port_value: 8080}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: gateway
                # Envoy is the edge, and sets X-Forwarded-For and X-Forwarded-Proto itself.
                use_remote_address: true
                # camvm and the store must see the same URL, as the client sent it.
                normalize_path: false
                merge_slashes: false
                early_header_mutation_extensions:
                  - name: remove_the_clients_own_claims
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.http.early_header_mutation.header_mutation.v3.HeaderMutation
                      mutations:
                        - remove: x-camvm-principal
                        - remove: x-forwarded-for
                        - remove: x-forwarded-proto
                        - remove: x-envoy-auth-partial-body
                        - remove: x-camvm-tls-version
                        - append: {header: {key: x-camvm-tls-version, value: "%DOWNSTREAM_TLS_VERSION%"}}
                route_config:
                  virtual_hosts:
                    - name: store
                      domains: ["*"]
                      routes:
                        # A multi-delete and a form name their objects in their bodies, so camvm gets those.
                        - match:
                            prefix: /
                            query_parameters: [{name: delete, present_match: true}]
                          route: {cluster: store}
                        - match:
                            prefix: /
                            headers:
                              - name: ":method"
                                string_match: {exact: POST}
                              - name: content-type
                                string_match: {prefix: multipart/form-data, ignore_case: true}
                          route: {cluster: store, timeout: 0s}
                        - match: {prefix: /}
                          route: {cluster: store, timeout: 0s}
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              check_settings: {disable_request_body_buffering: true}
                http_filters:
                  # If you know callers in another way than by their signatures, put a filter here that
                  # sets x-camvm-principal.
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      failure_mode_allow: false
                      encode_raw_headers: true
                      # camvm reads only a body sent as bytes, and a route cannot turn that on.
                      with_request_body: {max_request_bytes: 1048576, allow_partial_message: true, pack_as_bytes: true}
                      grpc_service:
                        envoy_grpc: {cluster_name: camvm}
                        timeout: 2s
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: camvm
      connect_timeout: 1s
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          # Shorter than camvm's --timeout, so that Envoy closes an idle connection first.
          common_http_protocol_options: {idle_timeout: 5s}
          explicit_http_config: {http2_protocol_options: {}}
      load_assignment:
        cluster_name: camvm
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 8181}
    - name: store
      connect_timeout: 1s
      load_assignment:
        cluster_name: store
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 9000}
