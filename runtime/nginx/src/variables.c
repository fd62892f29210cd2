/* The check's outcome, as variables for the access log. */

#include "module.h"

static ngx_int_t set(ngx_http_variable_value_t *value, ngx_str_t text) {
    *value = (ngx_http_variable_value_t){.len = text.len, .data = text.data, .valid = 1, .not_found = text.len == 0};
    return NGX_OK;
}

static ngx_http_camvm_ctx_t *decided(ngx_http_request_t *r) {
    ngx_http_camvm_ctx_t *ctx = ngx_http_camvm_ctx(r);
    return ctx != NULL && ctx->is_decided ? ctx : NULL;
}

static ngx_int_t get_text(ngx_http_request_t *r, ngx_http_variable_value_t *value, uintptr_t offset) {
    ngx_http_camvm_ctx_t *ctx = decided(r);
    return set(value, ctx ? *(ngx_str_t *)((char *)ctx + offset) : (ngx_str_t)ngx_null_string);
}

static ngx_int_t get_statement(ngx_http_request_t *r, ngx_http_variable_value_t *value, uintptr_t unused) {
    ngx_http_camvm_ctx_t *ctx = decided(r);
    u_char *digits = ctx && ctx->statement >= 0 ? ngx_pnalloc(r->pool, NGX_INT64_LEN) : NULL;
    return set(value, (ngx_str_t){digits ? ngx_sprintf(digits, "%L", ctx->statement) - digits : 0, digits});
}

#define TEXT(field) {ngx_string("camvm_" #field), NULL, get_text, offsetof(ngx_http_camvm_ctx_t, field), 0, 0}

static ngx_http_variable_t variables[] = {
    TEXT(decision),
    TEXT(reason),
    TEXT(policy),
    TEXT(principal),
    TEXT(action),
    TEXT(resource),
    TEXT(error),
    {ngx_string("camvm_statement"), NULL, get_statement, 0, 0, 0},
};

ngx_int_t ngx_http_camvm_add_variables(ngx_conf_t *cf) {
    for (size_t at = 0; at < sizeof(variables) / sizeof(*variables); at++) {
        /* Not cached, since they may be asked for before the check. */
        ngx_http_variable_t *added = ngx_http_add_variable(cf, &variables[at].name, NGX_HTTP_VAR_NOCACHEABLE);
        if (added == NULL) {
            return NGX_ERROR;
        }
        added->get_handler = variables[at].get_handler;
        added->data = variables[at].data;
    }
    return NGX_OK;
}
