/* Following the bundle in each worker. A thread does not survive a fork, so the master cannot. */

#include "module.h"

#define WATCH_MILLISECONDS 1000

static void follow(ngx_http_camvm_main_conf_t *conf, ngx_log_t *log) {
    /* The new thread inherits the mask. A signal that it took would not wake the worker's loop. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    camvm_error error;
    conf->engine = camvm_engine_follow((const char *)conf->bundle_path.data, conf->public_key, &error);
    pthread_sigmask(SIG_SETMASK, &before, NULL);

    if (conf->engine == NULL) {
        ngx_log_error(NGX_LOG_CRIT, log, 0, "camvm: denying every call until \"%V\" can be used: %s",
                      &conf->bundle_path, error.message);
    }
}

static void watch(ngx_event_t *timer) {
    ngx_http_camvm_main_conf_t *conf = timer->data;
    if (conf->engine == NULL) {
        follow(conf, timer->log);
    }
    camvm_error last;
    uint64_t refusals = camvm_engine_refusals(conf->engine, &last);
    if (refusals != conf->refusals) {
        ngx_log_error(NGX_LOG_ERR, timer->log, 0, "camvm: update refused, keeping the old bundle: %s", last.message);
        conf->refusals = refusals;
    }
    ngx_add_timer(timer, WATCH_MILLISECONDS);
}

ngx_int_t ngx_http_camvm_start_worker(ngx_cycle_t *cycle) {
    ngx_http_camvm_main_conf_t *conf = ngx_http_cycle_get_module_main_conf(cycle, ngx_http_camvm_module);
    if (conf != NULL && conf->gateway != NULL && ngx_process != NGX_PROCESS_HELPER) {
        conf->watch = (ngx_event_t){.data = conf, .handler = watch, .log = cycle->log, .cancelable = 1};
        watch(&conf->watch);
    }
    return NGX_OK;
}

void ngx_http_camvm_stop_worker(ngx_cycle_t *cycle) {
    ngx_http_camvm_main_conf_t *conf = ngx_http_cycle_get_module_main_conf(cycle, ngx_http_camvm_module);
    if (conf != NULL) {
        camvm_engine_free(conf->engine);
        conf->engine = NULL;
    }
}
