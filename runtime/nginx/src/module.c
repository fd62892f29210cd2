/* The directives, and reading the files that they name. */

#include "module.h"

#define MOST_FILE_BYTES (1024 * 1024)

static void *create_main_conf(ngx_conf_t *cf) {
    return ngx_pcalloc(cf->pool, sizeof(ngx_http_camvm_main_conf_t));
}

/* Sets a path, which is relative to nginx's prefix. */
static char *set_path(ngx_conf_t *cf, ngx_command_t *command, void *conf) {
    char *failure = ngx_conf_set_str_slot(cf, command, conf);
    if (failure != NGX_CONF_OK) {
        return failure;
    }
    ngx_str_t *path = (ngx_str_t *)((char *)conf + command->offset);
    return ngx_conf_full_name(cf->cycle, path, 0) == NGX_OK ? NGX_CONF_OK : NGX_CONF_ERROR;
}

/* Leaves `text` NULL if no file is named. */
static ngx_int_t read_text(ngx_conf_t *cf, const ngx_str_t *path, const char **text) {
    if (path->data == NULL) {
        return NGX_OK;
    }
    char *bytes = ngx_pnalloc(cf->temp_pool, MOST_FILE_BYTES + 1);
    FILE *file = bytes ? fopen((const char *)path->data, "rb") : NULL;
    size_t len = file ? fread(bytes, 1, MOST_FILE_BYTES + 1, file) : 0;
    ngx_err_t cause = file == NULL || ferror(file) ? ngx_errno : 0;
    if (file != NULL) {
        fclose(file);
    }
    if (file == NULL || cause != 0) {
        ngx_log_error(NGX_LOG_EMERG, cf->log, cause, "camvm: cannot read \"%V\"", path);
        return NGX_ERROR;
    }
    if (len > MOST_FILE_BYTES || memchr(bytes, 0, len) != NULL) {
        ngx_log_error(NGX_LOG_EMERG, cf->log, 0, "camvm: \"%V\" is not UTF-8 text of at most 1 MiB", path);
        return NGX_ERROR;
    }
    char *kept = ngx_pcalloc(cf->pool, len + 1);
    *text = kept ? memcpy(kept, bytes, len) : NULL;
    return kept ? NGX_OK : NGX_ERROR;
}

static char *refuse(ngx_conf_t *cf, const ngx_str_t *path, const camvm_error *error) {
    ngx_log_error(NGX_LOG_EMERG, cf->log, 0, "camvm: \"%V\": %s", path, error->message);
    return NGX_CONF_ERROR;
}

/* Tries every file, so that `nginx -t` and a reload refuse a bad one. It keeps neither the bundle nor the
 * keys: a worker that starts later must never fall back on ones this old. */
static char *init_main_conf(ngx_conf_t *cf, void *given) {
    ngx_http_camvm_main_conf_t *conf = given;
    if (conf->bundle_path.data == NULL) {
        return NGX_CONF_OK;
    }
    if (read_text(cf, &conf->gateway_path, &conf->gateway_config) != NGX_OK ||
        read_text(cf, &conf->public_key_path, &conf->public_key) != NGX_OK) {
        return NGX_CONF_ERROR;
    }
    camvm_error error;
    camvm_gateway *gateway = camvm_gateway_new(conf->gateway_config, NULL, &error);
    if (gateway == NULL) {
        return refuse(cf, &conf->gateway_path, &error);
    }
    camvm_gateway_free(gateway);

    camvm_engine *engine = camvm_engine_open_accounts((const char *)conf->bundle_path.data,
                                                      (const char *)conf->accounts.data, false, conf->public_key, &error);
    if (engine == NULL) {
        return refuse(cf, &conf->bundle_path, &error);
    }
    camvm_engine_free(engine);

    if (conf->keys_path.data != NULL) {
        camvm_keys *keys = camvm_keys_open((const char *)conf->keys_path.data, false, &error);
        if (keys == NULL) {
            return refuse(cf, &conf->keys_path, &error);
        }
        camvm_keys_free(keys);
    }
    return NGX_CONF_OK;
}

static void *create_loc_conf(ngx_conf_t *cf) {
    ngx_http_camvm_loc_conf_t *conf = ngx_palloc(cf->pool, sizeof(*conf));
    if (conf != NULL) {
        conf->mode = NGX_CONF_UNSET_UINT;
        conf->caller = NGX_CONF_UNSET_PTR;
    }
    return conf;
}

static char *merge_loc_conf(ngx_conf_t *cf, void *outer, void *inner) {
    ngx_http_camvm_loc_conf_t *parent = outer, *conf = inner;
    ngx_http_camvm_main_conf_t *main_conf = ngx_http_conf_get_module_main_conf(cf, ngx_http_camvm_module);
    ngx_conf_merge_uint_value(conf->mode, parent->mode, NGX_HTTP_CAMVM_OFF);
    ngx_conf_merge_ptr_value(conf->caller, parent->caller, NULL);
    if (conf->mode != NGX_HTTP_CAMVM_OFF && main_conf->bundle_path.data == NULL) {
        ngx_log_error(NGX_LOG_EMERG, cf->log, 0, "\"camvm\" needs \"camvm_bundle\" in the http block");
        return NGX_CONF_ERROR;
    }
    return NGX_CONF_OK;
}

static ngx_conf_enum_t modes[] = {
    {ngx_string("off"), NGX_HTTP_CAMVM_OFF},
    {ngx_string("on"), NGX_HTTP_CAMVM_ON},
    {ngx_string("shadow"), NGX_HTTP_CAMVM_SHADOW},
    {ngx_null_string, 0},
};

#define PATH_DIRECTIVE(name, field)                                                               \
    {ngx_string(name), NGX_HTTP_MAIN_CONF | NGX_CONF_TAKE1, set_path, NGX_HTTP_MAIN_CONF_OFFSET, \
     offsetof(ngx_http_camvm_main_conf_t, field), NULL}
#define ANY_BLOCK (NGX_HTTP_MAIN_CONF | NGX_HTTP_SRV_CONF | NGX_HTTP_LOC_CONF | NGX_CONF_TAKE1)

static ngx_command_t directives[] = {
    PATH_DIRECTIVE("camvm_bundle", bundle_path),
    PATH_DIRECTIVE("camvm_gateway", gateway_path),
    PATH_DIRECTIVE("camvm_keys", keys_path),
    PATH_DIRECTIVE("camvm_public_key", public_key_path),
    {ngx_string("camvm_accounts"), NGX_HTTP_MAIN_CONF | NGX_CONF_TAKE1, ngx_conf_set_str_slot, NGX_HTTP_MAIN_CONF_OFFSET,
     offsetof(ngx_http_camvm_main_conf_t, accounts), NULL},
    {ngx_string("camvm"), ANY_BLOCK, ngx_conf_set_enum_slot, NGX_HTTP_LOC_CONF_OFFSET,
     offsetof(ngx_http_camvm_loc_conf_t, mode), modes},
    {ngx_string("camvm_caller"), ANY_BLOCK, ngx_http_set_complex_value_slot, NGX_HTTP_LOC_CONF_OFFSET,
     offsetof(ngx_http_camvm_loc_conf_t, caller), NULL},
    ngx_null_command,
};

static ngx_http_module_t hooks = {
    .preconfiguration = ngx_http_camvm_add_variables,
    .postconfiguration = ngx_http_camvm_add_check,
    .create_main_conf = create_main_conf,
    .init_main_conf = init_main_conf,
    .create_loc_conf = create_loc_conf,
    .merge_loc_conf = merge_loc_conf,
};

ngx_module_t ngx_http_camvm_module = {
    NGX_MODULE_V1,
    .ctx = &hooks,
    .commands = directives,
    .type = NGX_HTTP_MODULE,
    .init_process = ngx_http_camvm_start_worker,
    .exit_process = ngx_http_camvm_stop_worker,
};
