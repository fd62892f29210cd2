/* What the parts of the nginx module share. docs/gateways.md has its directives and variables. */

#ifndef NGX_HTTP_CAMVM_MODULE_H
#define NGX_HTTP_CAMVM_MODULE_H

#include <ngx_config.h>
#include <ngx_core.h>
#include <ngx_http.h>

#include <camvm.h>

enum { NGX_HTTP_CAMVM_OFF, NGX_HTTP_CAMVM_ON, NGX_HTTP_CAMVM_SHADOW };

typedef struct {
    /* Whole paths, ended by NUL. */
    ngx_str_t bundle_path;
    ngx_str_t gateway_path;
    ngx_str_t public_key_path;
    ngx_str_t keys_path;
    /* With commas between them, and ended by NUL; or NULL for all. */
    ngx_str_t accounts;

    /* The files' texts, or NULL. */
    const char *gateway_config;
    const char *public_key;

    /* Each worker's own. Until it has both an engine and a gateway, every call is denied. */
    camvm_engine *engine;
    camvm_keys *keys;
    camvm_gateway *gateway;
    uint64_t bundle_refusals;
    uint64_t keys_refusals;
    ngx_event_t watch;
} ngx_http_camvm_main_conf_t;

typedef struct {
    ngx_uint_t mode;
    ngx_http_complex_value_t *caller;
} ngx_http_camvm_loc_conf_t;

/* One request's check. */
typedef struct {
    ngx_str_t decision;
    ngx_str_t reason;
    ngx_str_t policy;
    ngx_str_t principal;
    ngx_str_t action;
    ngx_str_t resource;
    ngx_str_t error;
    int64_t statement;

    /* NULL if the call is allowed. */
    camvm_authorization *denial;
    /* The body's first bytes, while the check waits for them. */
    ngx_buf_t *body;
    unsigned is_decided : 1;
    unsigned drops_body : 1;
} ngx_http_camvm_ctx_t;

extern ngx_module_t ngx_http_camvm_module;

ngx_int_t ngx_http_camvm_add_check(ngx_conf_t *cf);
ngx_http_camvm_ctx_t *ngx_http_camvm_ctx(ngx_http_request_t *r);
ngx_int_t ngx_http_camvm_add_variables(ngx_conf_t *cf);
ngx_int_t ngx_http_camvm_start_worker(ngx_cycle_t *cycle);
void ngx_http_camvm_stop_worker(ngx_cycle_t *cycle);

#endif
