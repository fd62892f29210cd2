/* Following the bundle and the keys in each worker. A thread does not survive a fork, so the master cannot. */

#include "module.h"

#define WATCH_MILLISECONDS 1000

static void report_failure(ngx_log_t *log, const ngx_str_t *path, const camvm_error *error) {
    ngx_log_error(NGX_LOG_CRIT, log, 0, "camvm: denying every call until \"%V\" can be used: %s", path, error->message);
}

/* Starts whatever has not been started yet. */
static void follow(ngx_http_camvm_main_conf_t *conf, ngx_log_t *log) {
    /* The new threads inherit the mask. A signal that one of them took would not wake the worker's loop. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);

    camvm_error error;
    if (conf->engine == NULL) {
        conf->engine = camvm_engine_open_accounts((const char *)conf->bundle_path.data,
                                                  (const char *)conf->accounts.data, true, conf->public_key, &error);
        if (conf->engine == NULL) {
            report_failure(log, &conf->bundle_path, &error);
        }
    }
    bool needs_keys = conf->keys_path.data != NULL;
    if (needs_keys && conf->keys == NULL) {
        conf->keys = camvm_keys_open((const char *)conf->keys_path.data, true, &error);
        if (conf->keys == NULL) {
            report_failure(log, &conf->keys_path, &error);
        }
    }
    if (conf->gateway == NULL && (conf->keys != NULL || !needs_keys)) {
        conf->gateway = camvm_gateway_new(conf->gateway_config, conf->keys, NULL);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static void report_refusals(ngx_log_t *log, const char *what, uint64_t count, uint64_t *known, const camvm_error *last) {
    if (count != *known) {
        ngx_log_error(NGX_LOG_ERR, log, 0, "camvm: update refused, keeping the old %s: %s", what, last->message);
        *known = count;
    }
}

static void watch(ngx_event_t *timer) {
    ngx_http_camvm_main_conf_t *conf = timer->data;
    if (conf->engine == NULL || conf->gateway == NULL) {
        follow(conf, timer->log);
    }
    camvm_error last;
    report_refusals(timer->log, "bundle", camvm_engine_refusals(conf->engine, &last), &conf->bundle_refusals, &last);
    report_refusals(timer->log, "keys", camvm_keys_refusals(conf->keys, &last), &conf->keys_refusals, &last);
    ngx_add_timer(timer, WATCH_MILLISECONDS);
}

ngx_int_t ngx_http_camvm_start_worker(ngx_cycle_t *cycle) {
    ngx_http_camvm_main_conf_t *conf = ngx_http_cycle_get_module_main_conf(cycle, ngx_http_camvm_module);
    if (conf != NULL && conf->bundle_path.data != NULL && ngx_process != NGX_PROCESS_HELPER) {
        conf->watch = (ngx_event_t){.data = conf, .handler = watch, .log = cycle->log, .cancelable = 1};
        watch(&conf->watch);
    }
    return NGX_OK;
}

void ngx_http_camvm_stop_worker(ngx_cycle_t *cycle) {
    ngx_http_camvm_main_conf_t *conf = ngx_http_cycle_get_module_main_conf(cycle, ngx_http_camvm_module);
    if (conf != NULL) {
        camvm_gateway_free(conf->gateway);
        camvm_keys_free(conf->keys);
        camvm_engine_free(conf->engine);
        conf->gateway = NULL;
        conf->keys = NULL;
        conf->engine = NULL;
    }
}
