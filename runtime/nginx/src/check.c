/* Checking a request, with its body where that names the objects. */

#include "module.h"

/* Room for a multi-delete's 1,000 keys. Of a longer body only this much is looked at. */
#define MOST_BODY_BYTES (2 * 1024 * 1024)
#define MOST_DOCUMENT_BYTES 4096
#define FEW_HEADERS 48

static ngx_http_request_body_filter_pt next_body_filter;

static camvm_str borrowed(ngx_str_t text) {
    return (camvm_str){(const char *)text.data, text.len};
}

/* It only marks the pool's record of a context. */
static void holds_ctx(void *ctx) {}

/* An internal redirect clears every module's context. The pool's record of it stays. */
ngx_http_camvm_ctx_t *ngx_http_camvm_ctx(ngx_http_request_t *r) {
    ngx_http_camvm_ctx_t *ctx = ngx_http_get_module_ctx(r, ngx_http_camvm_module);
    for (ngx_pool_cleanup_t *record = r->pool->cleanup; ctx == NULL && record != NULL; record = record->next) {
        ctx = record->handler == holds_ctx ? record->data : NULL;
    }
    return ctx;
}

static ngx_http_camvm_ctx_t *new_ctx(ngx_http_request_t *r) {
    ngx_pool_cleanup_t *record = ngx_pool_cleanup_add(r->pool, sizeof(ngx_http_camvm_ctx_t));
    if (record == NULL) {
        return NULL;
    }
    record->handler = holds_ctx;
    ngx_memzero(record->data, sizeof(ngx_http_camvm_ctx_t));
    ngx_http_set_ctx(r, record->data, ngx_http_camvm_module);
    return record->data;
}

/* `few` has room for FEW_HEADERS. */
static ngx_int_t lend_headers(ngx_http_request_t *r, camvm_pair *few, camvm_call *call) {
    ngx_list_part_t *first = &r->headers_in.headers.part;
    size_t count = 0;
    for (ngx_list_part_t *part = first; part != NULL; part = part->next) {
        count += part->nelts;
    }
    camvm_pair *pairs = count <= FEW_HEADERS ? few : ngx_palloc(r->pool, count * sizeof(*pairs));
    if (pairs == NULL) {
        return NGX_ERROR;
    }
    for (ngx_list_part_t *part = first; part != NULL; part = part->next) {
        const ngx_table_elt_t *headers = part->elts;
        for (ngx_uint_t at = 0; at < part->nelts; at++) {
            pairs[call->headers_len++] = (camvm_pair){borrowed(headers[at].key), borrowed(headers[at].value)};
        }
    }
    call->headers = pairs;
    return NGX_OK;
}

static ngx_int_t keep(ngx_http_request_t *r, const char *text, ngx_str_t *kept) {
    kept->len = ngx_strlen(text);
    kept->data = ngx_pnalloc(r->pool, kept->len);
    return kept->data && memcpy(kept->data, text, kept->len) ? NGX_OK : NGX_ERROR;
}

/* An allowed call keeps only its texts, which fit in the request's first block of memory. */
static ngx_int_t remember(ngx_http_request_t *r, ngx_http_camvm_ctx_t *ctx, const camvm_authorization *answer) {
    const camvm_decision *decision = &answer->decision;
    ctx->statement = decision->statement;
    ctx->denial = decision->allowed ? NULL : ngx_palloc(r->pool, sizeof(*answer));
    if (ctx->denial != NULL) {
        *ctx->denial = *answer;
    }
    if ((!decision->allowed && ctx->denial == NULL) ||
        keep(r, decision->allowed ? "allow" : "deny", &ctx->decision) != NGX_OK ||
        keep(r, camvm_reason_name(decision->reason), &ctx->reason) != NGX_OK ||
        keep(r, decision->policy, &ctx->policy) != NGX_OK || keep(r, decision->error, &ctx->error) != NGX_OK ||
        keep(r, answer->principal, &ctx->principal) != NGX_OK || keep(r, answer->action, &ctx->action) != NGX_OK ||
        keep(r, answer->resource, &ctx->resource) != NGX_OK) {
        return NGX_ERROR;
    }
    ctx->is_decided = 1;
    return NGX_OK;
}

/* NGX_AGAIN means that it must be asked again with the body. */
static ngx_int_t decide(ngx_http_request_t *r, ngx_http_camvm_ctx_t *ctx, bool body_is_whole) {
    ngx_http_camvm_main_conf_t *main_conf = ngx_http_get_module_main_conf(r, ngx_http_camvm_module);
    ngx_http_camvm_loc_conf_t *conf = ngx_http_get_module_loc_conf(r, ngx_http_camvm_module);
    ngx_str_t caller = ngx_null_string;
    camvm_pair few[FEW_HEADERS];
    camvm_call call = {
        .method = borrowed(r->method_name),
        .target = borrowed(r->unparsed_uri),
        .authority = borrowed(r->headers_in.server),
        .address = borrowed(r->connection->addr_text),
        .body = ctx->body ? ctx->body->pos : NULL,
        .body_len = ctx->body ? (size_t)(ctx->body->last - ctx->body->pos) : 0,
        .body_is_whole = body_is_whole,
    };
    if (lend_headers(r, few, &call) != NGX_OK ||
        (conf->caller != NULL && ngx_http_complex_value(r, conf->caller, &caller) != NGX_OK)) {
        return NGX_ERROR;
    }
    call.principal = borrowed(caller);
#if (NGX_HTTP_SSL)
    ngx_str_t version;
    if (r->connection->ssl != NULL && ngx_ssl_get_protocol(r->connection, r->pool, &version) == NGX_OK) {
        /* nginx gives a C string here, and does not set the length. */
        call.tls_version = (camvm_str){(const char *)version.data, ngx_strlen(version.data)};
    }
#endif

    camvm_authorization answer;
    camvm_authorize(main_conf->gateway, main_conf->engine, &call, &answer);
    bool has_body = r->headers_in.content_length_n > 0 || r->headers_in.chunked;
    return answer.needs_body && has_body && ctx->body == NULL ? NGX_AGAIN : remember(r, ctx, &answer);
}

static ngx_int_t send_denial(ngx_http_request_t *r, const camvm_authorization *denial) {
    static ngx_str_t type = ngx_string("application/xml"), id_name = ngx_string("request_id");
    ngx_http_variable_value_t *id = ngx_http_get_variable(r, &id_name, ngx_hash_key(id_name.data, id_name.len));
    u_char *document = ngx_pnalloc(r->pool, MOST_DOCUMENT_BYTES);
    ngx_table_elt_t *header = id && document ? ngx_list_push(&r->headers_out.headers) : NULL;
    if (header == NULL) {
        return NGX_HTTP_INTERNAL_SERVER_ERROR;
    }
    *header = (ngx_table_elt_t){.hash = 1, .key = ngx_string("x-cos-request-id"), .value = {id->len, id->data}};
    size_t len = camvm_error_document(denial, borrowed(r->unparsed_uri), borrowed(header->value), document,
                                      MOST_DOCUMENT_BYTES);
    /* A client that waits for 100 Continue is spared its upload. The connection must then end, or its next
     * request would be thrown away as this one's body. */
    if (r->headers_in.expect != NULL && !r->expect_tested) {
        r->expect_tested = 1;
        r->keepalive = 0;
    }
    return ngx_http_send_response(r, denial->status, &type, &(ngx_http_complex_value_t){.value = {len, document}});
}

/* Gathers the body's first bytes. The rest of a denied upload is dropped, so that it never fills the disk. */
static ngx_int_t filter_body(ngx_http_request_t *r, ngx_chain_t *in) {
    ngx_http_camvm_ctx_t *ctx = ngx_http_get_module_ctx(r, ngx_http_camvm_module);
    for (ngx_chain_t *link = in; ctx != NULL && ctx->body != NULL && link != NULL; link = link->next) {
        ngx_buf_t *piece = link->buf, *body = ctx->body;
        size_t size = piece->last - piece->pos, room = body->end - body->last;
        if (!ctx->is_decided && size > 0) {
            body->last = ngx_cpymem(body->last, piece->pos, ngx_min(size, room));
        }
        if (!ctx->is_decided && size > room) {
            ngx_http_camvm_loc_conf_t *conf = ngx_http_get_module_loc_conf(r, ngx_http_camvm_module);
            if (decide(r, ctx, false) != NGX_OK) {
                return NGX_HTTP_INTERNAL_SERVER_ERROR;
            }
            ctx->drops_body = ctx->denial != NULL && conf->mode == NGX_HTTP_CAMVM_ON;
        }
        if (ctx->drops_body) {
            piece->pos = piece->last;
        }
    }
    return next_body_filter(r, in);
}

static void resume(ngx_http_request_t *r) {
    r->preserve_body = 1;
    r->write_event_handler = ngx_http_core_run_phases;
    ngx_http_core_run_phases(r);
}

static ngx_int_t read_body(ngx_http_request_t *r, ngx_http_camvm_ctx_t *ctx) {
    off_t length = r->headers_in.content_length_n;
    ctx->body = ngx_create_temp_buf(r->pool, length > 0 && length < MOST_BODY_BYTES ? length : MOST_BODY_BYTES);
    ngx_int_t status = ctx->body ? ngx_http_read_client_request_body(r, resume) : NGX_HTTP_INTERNAL_SERVER_ERROR;
    if (status >= NGX_HTTP_SPECIAL_RESPONSE) {
        return status;
    }
    ngx_http_finalize_request(r, NGX_DONE);
    return NGX_DONE;
}

/* It runs once more after the body has been read. */
static ngx_int_t check(ngx_http_request_t *r) {
    ngx_http_camvm_loc_conf_t *conf = ngx_http_get_module_loc_conf(r, ngx_http_camvm_module);
    if (conf->mode == NGX_HTTP_CAMVM_OFF || r != r->main) {
        return NGX_DECLINED;
    }
    ngx_http_camvm_ctx_t *ctx = ngx_http_camvm_ctx(r);
    ctx = ctx ? ctx : new_ctx(r);
    /* An error page can bring a request back here with its body cut short. */
    bool is_whole = r->request_body != NULL && r->request_body->rest == 0;
    ngx_int_t outcome = ctx == NULL ? NGX_ERROR : ctx->is_decided ? NGX_OK : decide(r, ctx, is_whole);
    if (outcome != NGX_OK) {
        return outcome == NGX_AGAIN ? read_body(r, ctx) : NGX_HTTP_INTERNAL_SERVER_ERROR;
    }
    if (ctx->denial == NULL || conf->mode == NGX_HTTP_CAMVM_SHADOW) {
        return NGX_DECLINED;
    }
    ngx_http_finalize_request(r, send_denial(r, ctx->denial));
    return NGX_DONE;
}

/* After the access phase, so that `satisfy any` cannot skip it and `auth_request` can name the caller. */
ngx_int_t ngx_http_camvm_add_check(ngx_conf_t *cf) {
    ngx_http_core_main_conf_t *core = ngx_http_conf_get_module_main_conf(cf, ngx_http_core_module);
    ngx_http_handler_pt *handler = ngx_array_push(&core->phases[NGX_HTTP_PRECONTENT_PHASE].handlers);
    if (handler == NULL) {
        return NGX_ERROR;
    }
    *handler = check;
    next_body_filter = ngx_http_top_request_body_filter;
    ngx_http_top_request_body_filter = filter_body;
    return NGX_OK;
}
